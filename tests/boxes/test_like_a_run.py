"""Boxes have the bits of a run, however they travel."""

import copy
import multiprocessing
import pickle
from functools import cache

import numpy as np
import pytest

import gpusim
from gpusim._backends import cpu
from gpusim._quantities import MILESTONES, SERIES
from tests.support.cases import small_case
from tests.support.commands import command
from tests.support.own_loops import KINDS, assert_alike, everything
from tests.support.runs import variables


@cache
def result_of(kind):
    case = KINDS[kind].replace({"output.variables": list(SERIES), "ensemble.first": 5})
    return case, variables(gpusim.run(case, backend="cpu", threads=1, quiet=True))


def assert_at_output(boxes, result, output):
    assert boxes.time == result["time"][output]
    for name in SERIES.keys() & result.keys():
        assert boxes[name].tobytes() == result[name][:, output].tobytes(), name
    np.testing.assert_array_equal(boxes.counts, result["bin_count"][:, output])
    np.testing.assert_array_equal(boxes.masses, result["bin_mass"][:, output])


@pytest.mark.parametrize("kind", KINDS)
def test_stepping_saving_and_pickling_give_the_bits_of_a_run(backend_name, kind, tmp_path):
    def reopened(boxes):
        boxes.save(tmp_path / "state.h5")
        return gpusim.open_boxes(tmp_path / "state.h5", backend_name)

    case, result = result_of(kind)
    boxes = gpusim.Boxes(case, backend_name)
    assert (len(boxes), boxes.volume) == (8, result["volume"])
    np.testing.assert_array_equal(boxes.mass_edges, result["mass_edges"])
    assert_at_output(boxes, result, 0)
    for output, travel in enumerate(
        [lambda same: same, reopened, lambda each: pickle.loads(pickle.dumps(each))], 1
    ):
        boxes = travel(boxes)
        boxes.advance("40 s")
        assert_at_output(boxes, result, output)
    assert (boxes.backend, boxes.case) == (backend_name, case)
    assert boxes.algorithm in kind
    for name in MILESTONES:
        np.testing.assert_array_equal(boxes[name], result[name], strict=True)


def test_the_kinds_reach_what_they_are_named_for():
    assert 0 < np.isnan(result_of("exact, stopping")[1]["water_content"][:, -1]).sum() < 8
    for kind in ("open exact", "open leap"):
        assert all(
            result_of(kind)[1][name].any() for name in ("fallout", "injected", "condensed", "breakups")
        )


def test_durations_that_round_still_land_on_the_output_times():
    case = KINDS["leap"].replace(time={"end": 2.1, "every": 0.1})
    result, boxes = variables(gpusim.run(case, quiet=True)), gpusim.Boxes(case)
    for output, duration in enumerate(np.diff(result["time"]).round(9), 1):
        boxes.advance(duration)
        assert_at_output(boxes, result, output)
    for _ in range(79):  # beyond time.end
        boxes.advance(0.1)
    assert boxes.time == 10
    boxes.advance(until=np.nextafter(10, 0))
    assert boxes.time == 10


def test_a_drawn_seed_is_in_the_case_and_a_python_kernel_pickles():
    boxes = gpusim.Boxes(
        small_case(ensemble={"realizations": 3}, collisions={"kernel": lambda x, y: 1.5 * (x + y)})
    )
    twins = [
        gpusim.Boxes(boxes.case),
        pickle.loads(pickle.dumps(boxes)),
        copy.copy(boxes),
        copy.deepcopy(boxes),
    ]
    for each in (boxes, *twins):
        each.advance(600)
    assert boxes["collisions"].all()
    for twin in twins:
        assert_alike(twin, boxes)


def test_a_pickle_from_a_gpu_goes_on_without_one(cuda_double, capsys):
    content = pickle.dumps(gpusim.Boxes(result_of("exact")[0], "cuda"))
    cuda_double.devices = 0
    boxes = pickle.loads(content)
    boxes.advance(40)
    assert "take another backend" in capsys.readouterr().err
    assert_at_output(boxes, result_of("exact")[1], 1)


def test_what_was_read_never_changes(start):
    boxes = start(KINDS["exact"])
    seen = everything(boxes)
    before = copy.deepcopy(seen)
    for array in (boxes.counts, boxes.masses, boxes.mass_edges):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    boxes["rain_onset_time"][:] = boxes["water_content"][:] = 5
    assert_alike(boxes, before)
    boxes.advance(100)
    boxes.set(2 * boxes.counts, 2 * boxes.masses)
    assert_alike(seen, before)


@pytest.mark.parametrize("kind", ["exact", "open leap"])
def test_an_interrupt_leaves_them_as_they_were(start, kind, monkeypatch):
    case, result = result_of(kind)
    boxes = start(case)
    kind_of_backend = type(boxes._now.backend)

    def interrupted(*given, advance=kind_of_backend.advance):
        advance(*given)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(kind_of_backend, "advance", interrupted)
        boxes.advance(100)
    assert_at_output(boxes, result, 0)
    boxes.advance(40)
    assert_at_output(boxes, result, 1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_advance_them_on_threads(monkeypatch):
    monkeypatch.setattr(cpu, "SLICE_SECONDS", 0.001)
    boxes = gpusim.Boxes(KINDS["exact"], "cpu", threads=3)
    boxes.advance(10)
    child = multiprocessing.get_context("fork").Process(target=boxes.advance, args=(100,), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_a_measured_spectrum_stepped_to_rain_agrees_with_the_command(third_party_file, tmp_path):
    (tmp_path / "flight.toml").write_text(f"""
        [initial]
        distribution = "table"
        file = "{third_party_file("spectra/samac_cloud_probe.csv")}"
        row = 258
        size = "diameter"
        size_unit = "um"
        values = "dN/dlog10"
        values_unit = "cm-3"
        [box]
        volume = "1 m^3"
        [collisions]
        kernel = "hall"
        [method]
        algorithm = "auto"
        [time]
        end = "2 h"
        every = "2 min"
        [ensemble]
        realizations = 8
        seed = 1""")
    command("run", tmp_path / "flight.toml", "-o", tmp_path / "flight.h5", "--backend", "cpu")
    result, boxes = (
        variables(tmp_path / "flight.h5"),
        gpusim.Boxes(gpusim.load_case(tmp_path / "flight.toml"), "cpu"),
    )
    while np.isnan(boxes["rain_onset_time"]).any():
        boxes.advance("2 min")
        assert_at_output(boxes, result, round(boxes.time / 120))
    assert boxes.time > 600
    np.testing.assert_array_equal(boxes["rain_onset_time"], result["rain_onset_time"])
