"""Bad input is named, and changes nothing. What may mislead gets a notice."""

import numpy as np
import pytest

import gpusim
from tests.support.cases import small_case
from tests.support.own_loops import KINDS, assert_alike
from tests.support.runs import flip_bit


def with_cell(boxes, count, mean=None, mass=None):
    """Their arrays, but for box 2, bin 9. The mean is in units of the bin's lower edge."""
    counts, masses = boxes.counts.copy(), boxes.masses.copy()
    counts[2, 9], masses[2, 9] = count, count * (mean or 1.5) * boxes.mass_edges[9] if mass is None else mass
    return counts, masses


BAD_CELLS = {
    "count is NaN": {"count": np.nan, "mass": 0},
    "mass is NaN": {"count": 1, "mass": np.nan},
    "count is infinite": {"count": np.inf},
    "mass is infinite": {"count": 1, "mass": np.inf},
    "count is negative": {"count": -1},
    "count is negative: -1e-40": {"count": -1e-40, "mass": 0},
    "mass is negative": {"count": 0, "mass": -1e-15},
    "mean mass of 0 kg lies outside the bin": {"count": 1, "mass": 0},
    "kg lies outside the bin": {"count": 3, "mean": 0.9999},
    "lies outside the bin": {"count": 3, "mean": 2.0001},
    "but the count is 0": {"count": 0, "mass": 1e-15},
    "need whole droplets": {"count": 2.5},
}


def assert_refused(boxes, attempts):
    """And that their future is that of a twin who was spared."""
    twin = gpusim.Boxes(boxes.case, "cpu")
    twin.advance(until=boxes.time)
    for cause, attempt in attempts:
        with pytest.raises(gpusim.InputError, match=cause):
            attempt()
    futures = [each.take([0, 2]) for each in (boxes, twin)]
    for each in (boxes, twin, *futures):
        each.advance(5)
    assert_alike(boxes, twin)
    assert_alike(*futures)


def test_a_bad_value_is_named_with_its_box_and_bin(start):
    (boxes := start(KINDS["open exact"])).advance(10)
    assert_refused(
        boxes,
        [
            (f"box 2, bin 9, .*{cause}", lambda cell=cell: boxes.set(*with_cell(boxes, **cell)))
            for cause, cell in BAD_CELLS.items()
        ],
    )


@pytest.mark.parametrize(("kind", "limit"), [("exact", 12), ("open exact", 12), ("leap", 18)])
def test_too_many_droplets_are_refused(start, kind, limit):
    boxes, cause = start(KINDS[kind]), f"box 2 would hold .* limit of 1e{limit}"
    assert_refused(
        boxes,
        [
            (cause, lambda count=count: boxes.set(*with_cell(boxes, count)))
            for count in (1.01 * 10**limit, 1e308)
        ],
    )
    boxes.set(*with_cell(boxes, 0.99 * 10**limit))


def test_bad_arrays_indices_and_times_are_named():
    (boxes := gpusim.Boxes(KINDS["exact"])).advance(10)
    counts, masses = boxes.counts, boxes.masses
    arrays = {
        r"counts must have the shape \(box, bin\), which is \(8, ": (counts[0], masses),
        "masses must have the shape": (counts, masses.T),
        r"not \(\)": (None, masses),
        "rows of one length": ([[1, 2], [3]], masses),
        "real numbers": (counts.astype(str), masses),
        "type complex": (counts, masses + 0j),
        "masked": (np.ma.masked_equal(counts, 0), masses),
    }
    indices = [
        ("index 8, but the boxes run from 0 to 7", [0, 8]),
        ("index -1", [-1]),
        ("no box", []),
        ("no box", np.zeros(8, bool)),
        *(("whole numbers", each) for each in ([0.5], [[0]], [True, False], "0", None, slice(2), [2**70])),
    ]
    durations = [
        ("negative", -1),
        ("negative", "-1 min"),
        *(("duration", each) for each in (np.nan, np.inf, "3 kg", True, None, [1])),
    ]
    assert_refused(
        boxes,
        [
            *((cause, lambda each=each: boxes.set(*each)) for cause, each in arrays.items()),
            *((cause, lambda each=each: boxes.take(each)) for cause, each in indices),
            *((cause, lambda each=each: boxes.advance(each)) for cause, each in durations),
            ("cannot go back", lambda: boxes.advance(until=9)),
            ("either", lambda: boxes.advance(1, until=20)),
        ],
    )
    with pytest.raises(KeyError, match="Did you mean rain_water_content"):
        boxes["rain_water_contnet"]
    with pytest.raises(TypeError, match="take"):
        boxes[0]


def test_a_box_that_has_stopped_takes_no_droplets(start):
    (boxes := start(KINDS["exact, stopping"])).advance(120)
    box = np.flatnonzero(np.isnan(boxes.counts[:, 0]))[0]
    filled = np.nan_to_num(boxes.counts), np.nan_to_num(boxes.masses)
    assert_refused(boxes, [(f"box {box}, .* has stopped", lambda: boxes.set(*filled))])


def test_a_stall_is_an_error_that_changes_nothing_and_a_gelling_leap_cannot_be_set():
    tables = {"box": {"droplets": 1e12}, "grid": {"bins_per_doubling": 1}, "method": {"algorithm": "leap"}}
    boxes = gpusim.Boxes(small_case(collisions={"kernel": "product", "coefficient": 5e9}, **tables))
    with pytest.raises(gpusim.GpusimError, match="gels"):
        boxes.advance(1e5)
    assert boxes.time == 0
    assert_refused(boxes, [("gels", lambda: boxes.set(boxes.counts, boxes.masses))])


@pytest.mark.parametrize(
    ("cause", "case", "options"),
    [
        ("gpusim.Case", "hall", {}),
        ("sweep", small_case(sweep={"box.droplets": [10, 20]}), {}),
        ("backend must be", small_case(), {"backend": "gpu"}),
        ("threads", small_case(), {"threads": 0}),
        ("one GPU", small_case(), {"device": [0, 1]}),
        ("of memory", small_case(ensemble={"realizations": 1e9}), {"backend": "cpu"}),
    ],
)
def test_what_cannot_be_boxes_is_refused(cause, case, options):
    with pytest.raises(gpusim.InputError, match=cause):
        gpusim.Boxes(case, **options)


def test_files_are_neither_lost_nor_mistaken(tmp_path):
    boxes, saved, result = gpusim.Boxes(KINDS["exact"]), tmp_path / "state.h5", tmp_path / "result.h5"
    boxes.save(saved)
    gpusim.run(KINDS["exact"], result, quiet=True)
    (tmp_path / "empty").touch()
    before = saved.read_bytes(), result.read_bytes()
    for cause, attempt in [
        ("overwrite=True", lambda: boxes.save(result)),
        ("overwrite=True", lambda: boxes.save(saved)),
        ("does not exist", lambda: boxes.save(tmp_path / "no" / "state.h5")),
        ("open_boxes", lambda: gpusim.open_result(saved)),
        ("saved boxes.*--overwrite", lambda: gpusim.run(KINDS["exact"], saved)),
        ("open_result", lambda: gpusim.open_boxes(result)),
        ("damaged", lambda: gpusim.open_boxes(tmp_path / "empty")),
        ("No such file", lambda: gpusim.open_boxes(tmp_path / "missing.h5")),
        ("directory", lambda: gpusim.open_boxes(tmp_path)),
    ]:
        with pytest.raises(gpusim.InputError, match=cause):
            attempt()
    assert (saved.read_bytes(), result.read_bytes()) == before
    flip_bit(saved)
    with pytest.raises(gpusim.InputError, match="damaged"):
        gpusim.open_boxes(saved)


def test_what_may_mislead_is_told_once(capsys):
    boxes = gpusim.Boxes(small_case(grid={"max_radius": "60 um"}, method={"counts": "rounded"}))
    assert "leaves out" in capsys.readouterr().err
    for _ in range(2):
        boxes.set(0.9 * boxes.counts, 0.9 * boxes.masses)
        boxes.advance(900)
        boxes = boxes.take(range(8))
        boxes["water_content"]
    told = capsys.readouterr().err
    assert (told.count("not whole"), told.count("outgrew the grid"), told.count("Note:")) == (1, 1, 2)
    (boxes := gpusim.Boxes(small_case(method={"removal": "unclamped"}))).advance(1800)
    assert np.isnan(boxes.counts).any()
    assert "went unphysical" in capsys.readouterr().err
