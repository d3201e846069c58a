"""The keys of a column: their defaults, their refusals and their notices."""

import json

import numpy as np
import pytest

import gpusim
from tests.support.cases import CLOUD, small_case
from tests.support.columns import FROM_ABOVE, small_column
from tests.support.commands import command
from tests.support.runs import run

LAYER = gpusim.example("cloud-layer")


def test_the_defaults_follow_the_height_and_the_levels():
    assert vars(LAYER.column) == {
        "height": 4000,
        "area": 0.02,
        "level_depth": 25,
        "step": 20,
        "profile": ((2000, 0), (4000, 1)),
        "top": "closed",
        "onset_rain": 0.1,
    }
    assert (LAYER.method.counts, LAYER.output.spectra) == ("poisson", 0)
    assert LAYER.replace({"column.height": "8 km"}).column.step == 40
    assert LAYER.replace({"column.level_depth": 10}).column.step == 8
    assert LAYER.replace({"method.algorithm": "exact"}).method.removal == "exponential"
    again = gpusim.Case(**json.loads(LAYER.to_json()))
    assert again == LAYER
    assert again.replace({"column.level_depth": 10}).column.step == 8


@pytest.mark.parametrize("amount", [0.25, "0.25", "0.25 mm", "0.025 cm", "250 g/m^2"])
def test_the_onset_is_a_depth_or_a_mass_per_area(amount):
    assert LAYER.replace({"column.onset_rain": amount}).column.onset_rain == 0.25


def test_a_column_takes_the_place_of_a_box_and_gives_it_back():
    column = (box := small_case()).replace(column={"height": 100, "area": 1e-3})
    assert column.box.droplets is None
    assert column.replace(column=None, box={"droplets": 200}) == box
    with pytest.raises(gpusim.InputError, match=r"box\.droplets or box\.volume is required"):
        column.replace(column=None)


@pytest.mark.parametrize("depth", [50, 7, 3.3, 1])
@pytest.mark.parametrize(
    ("profile", "metres"),
    [
        (None, 50),
        ([[12, 0], [31, 2], [44, 1]], 38.5),
        ([["0.044 km", "100%"], [31, 2], [12, 0]], 38.5),
        ([[0, 1], [21, 1], [21, 3], [22, 3]], 24),
    ],
)
def test_the_column_holds_the_same_water_however_it_is_cut(depth, profile, metres):
    changes = {"column.level_depth": depth, "column.profile": profile, "column.area": 1e9}
    boxes = gpusim.Boxes(small_column(changes | {"method.algorithm": "leap", "grid.min_radius": None}), "cpu")
    np.testing.assert_allclose(boxes["water_path"], 2e-3 * metres, rtol=1e-6)
    assert len(boxes["height"]) == np.ceil(50 / depth)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"box.volume": 1}, "[box] has no meaning beside [column]"),
        ({"fallout.depth": 100}, "[fallout] has no meaning in a column"),
        ({"time.stop": "onset"}, 'time.stop = "onset" is for a box'),
        ({"rain.fraction": 0.2}, "column.onset_rain"),
        ({"method.counts": "fractional"}, "only whole drops"),
        ({"method.removal": "unclamped"}, '"unclamped" can stop a level'),
        ({"clouds": {"initial.radius": [1e-5, 2e-5]}}, "[clouds] is for boxes"),
        ({"column.area": None}, "column.area is required"),
        ({"column.area": "1 m"}, "must be an area"),
        ({"column.level_depth": 0.3}, "13,333.3 levels, over the limit of 10,000"),
        ({"column.level_depth": 1e-300}, "over the limit of 10,000"),
        ({"column.level_depth": "5 km"}, "more than column.height"),
        ({"column.step": "1 ms"}, "over the limit of 1,000,000 steps"),
        ({"column.profile": [[2000, 0], [4001, 1]]}, "4001 m lies above column.height"),
        ({"column.profile": [[-1, 0], [4000, 1]]}, "must be zero or more"),
        ({"column.profile": [[0, 1], [4000, -1]]}, "must be zero or more"),
        ({"column.profile": [[0, 1], [30, 1], [20, 1]]}, "must be in order"),
        ({"column.profile": [2000, 4000]}, "must be a height and a factor"),
        ({"column.profile": [[2000, 1]]}, "at least two points"),
        ({"column.profile": [[0, 0], [4000, 0]]}, "The column is empty"),
        ({"initial": None, "inflow": FROM_ABOVE}, "column.profile is a factor on [initial]"),
        ({"column.top": "periodic", "inflow": FROM_ABOVE}, "[inflow] cannot enter"),
        ({"column.top": "periodic", "column.onset_rain": 1}, "nothing lands"),
        (
            {"column": None, "box.volume": 1, "inflow": FROM_ABOVE},
            "[inflow] is the spectrum above a [column]",
        ),
        ({"inflow": FROM_ABOVE | {"per": 1}}, "inflow.per is not a key"),
        (
            {"inflow": FROM_ABOVE, "grid.max_radius": "1 um", "initial": None, "column.profile": None},
            "[inflow] misses",
        ),
        ({"column.area": 1e9}, "over the limit of 3e18"),
        ({"column.area": 2, "method.algorithm": "exact"}, "1e12 for the exact algorithm"),
    ],
)
def test_bad_keys_are_refused_before_any_work(changes, words, tmp_path):
    with pytest.raises(gpusim.InputError) as refusal:
        gpusim.run(LAYER.replace(changes), tmp_path / "out.h5")
    assert words in str(refusal.value)
    assert not list(tmp_path.iterdir())


def test_a_sweep_cannot_mix_boxes_and_columns():
    points = [{"box.droplets": 100}, {"column.height": 10, "column.area": 1e-4}]
    with pytest.raises(gpusim.InputError, match="boxes and some are columns"):
        gpusim.dry_run(small_case(sweep={"points": points}))


def test_auto_goes_by_the_droplets_of_the_whole_column():
    found = [
        gpusim.Boxes(LAYER.replace({"column.area": area}), "cpu").algorithm for area in (1e-5, 2e-5, 1e8)
    ]
    assert found == ["exact", "leap", "leap"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"method.counts": "rounded"}, "The spread then depends on the levels"),
        ({"column.level_depth": 100}, "fills only about 6.7 levels"),
        ({"column.profile": [[2000, 1], [2010, 1]]}, "fills only about 0.16 levels"),
        (
            {"column.profile": [[0, 0.1], [2000, 0.1], [2000, 1], [2050, 1], [2050, 0.1], [4000, 0.1]]},
            "about 3.6 levels",
        ),
        ({"column.profile": None, "column.level_depth": 400}, "The column has only about 10 levels"),
        ({"column.step": 600, "time.every": 600}, "Lower column.step to 44 s"),
        ({"time.outputs": list(range(0, 1800, 3))}, "The outputs cut the fall into steps of 3 s"),
        ({"condensation.water_rate": 1e-7, "column.profile": None}, "make false rain"),
        ({}, "the spread in a single level may be up to 2.7 times too large"),
        ({"column.step": 2}, "column.step gives steps of 2 s"),
        ({"time.every": 2}, "The outputs cut the fall into steps of 2 s"),
        ({"condensation.water_rate": 1e-7}, "Every level gets all of condensation.water_rate"),
        ({"inflow": FROM_ABOVE, "grid.max_radius": "0.5 mm"}, "of the inflow droplets"),
        ({"inflow": FROM_ABOVE | {"water_content": 0.5}}, "check the units in [inflow]"),
        ({"column.profile": [[2000, 0], [4000, 300]]}, "check the units in [initial]"),
    ],
)
def test_what_may_mislead_gets_a_notice(changes, words):
    assert any(words in text for text in gpusim.dry_run(LAYER.replace(changes)).notices)


def test_so_does_a_loop_of_short_steps(capsys):
    boxes = gpusim.Boxes(small_column(), "cpu")
    for step, is_told in ((8, False), (1, True)):
        for _ in range(12):
            boxes.advance(step)
        assert capsys.readouterr().err.count("advance cuts the fall into steps of 1 s") == is_told


@pytest.mark.parametrize(
    "changes", [{"ensemble.realizations": 1}, {"collisions.kernel": "none", "column.step": 60}]
)
def test_a_sound_column_gets_none(changes):
    assert not gpusim.dry_run(LAYER.replace(changes)).notices


def test_a_measured_file_feeds_a_shaft_and_is_stored(tmp_path):
    (tmp_path / "rain.csv").write_text("D;N\n0,5;100\n1,0;40\n1,5;-999\n")
    table = {"size": "diameter", "size_unit": "mm", "values": "per-bin", "values_unit": "m^-3"}
    inflow = {"distribution": "table", "file": str(tmp_path / "rain.csv"), **table}
    case = small_column(
        {"column.area": 1e4, "column.profile": None, "method.algorithm": "auto"},
        inflow=[inflow, CLOUD | {"water_content": 0}],
    )
    case = case.replace({"initial": None, "time.end": 120, "collisions.kernel": "none"})
    assert any("inflow.0.file" in text for text in gpusim.dry_run(case).notices)
    run(case, tmp_path / "out.h5")
    (tmp_path / "rain.csv").unlink()
    command("resume", tmp_path / "out.h5", "--until", 150)
    np.testing.assert_allclose(
        gpusim.open_result(tmp_path / "out.h5")["number_concentration"][:, -1], 140, 0.01
    )
