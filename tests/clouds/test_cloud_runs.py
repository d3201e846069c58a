"""Many clouds through runs, Boxes, checkpoints, extension and shards."""

import os
import pickle
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusim
from gpusim._backends.cuda import CudaBackend
from gpusim._ensemble import sizing
from gpusim._method import ALGORITHMS
from tests.support.clouds import RECORDS, SOURCES, design, from_source, with_clouds, write_flight
from tests.support.commands import Child, command
from tests.support.runs import (
    ON_CPU,
    after_each_slice,
    assert_same_result,
    case_file,
    cut_finely,
    damage_result,
    flip_bit,
    run,
    run_partly,
    saved,
)

EVERYTHING = {"spectra": 2, "bin_statistics": True, "bin_rates": True}
SHORT = {"end": 600, "every": 300}
METHODS = {
    "exact": {"method": {"algorithm": "exact", "counts": "poisson"}},
    "leap": {"method": {"algorithm": "leap"}},
    "open": {"fallout": {"depth": 300}},
    "open leap": {"method": {"algorithm": "leap"}, "fallout": {"depth": 300}},
}


@pytest.fixture
def units_of(monkeypatch):
    cut_finely(monkeypatch)
    return lambda size: monkeypatch.setattr(sizing, "_MOST_IN_A_UNIT", size)


@pytest.mark.parametrize(("source", "method"), list(zip(SOURCES, METHODS, strict=True)))
def test_every_backend_gives_the_same_bits_as_boxes_do(source, method, backend_name, tmp_path):
    case = from_source(source, tmp_path, time={"end": 60, "every": 30}, output=EVERYTHING, **METHODS[method])
    result, boxes = run(case, backend=backend_name), gpusim.Boxes(case, backend_name)
    assert_same_result(result, run(case))
    assert result["collisions"][1, :, -1].any()
    for _ in range(2):
        boxes.advance(30)
    assert_array_equal(boxes["cloud"], np.repeat(result["cloud"], 3))
    for name in ("second_moment", "bin_mass_rate"):
        assert_array_equal(boxes[name], result[name][:, :, -1].reshape(boxes[name].shape))
    assert_array_equal(boxes.counts.reshape(len(case.clouds), 3, -1)[:, :2], result["bin_count"][:, :, -1])


@pytest.mark.parametrize("size", [1, 2, 8])
def test_the_units_change_nothing(size, units_of):
    whole = run(case := design(time=SHORT, output=EVERYTHING).replace({"output.spectra": "all"}))
    units_of(size)
    assert_same_result(run(case), whole)
    assert_allclose(whole["bin_mass_variance"], whole["bin_mass"].var(axis=1, ddof=1), 1e-9, 1e-40)


def test_nor_do_the_threads_that_lay_them_out():
    case = design(3000, time={"end": 0}, ensemble={"seed": 1}, output={"spectra": 1})
    assert_same_result(*(gpusim.run(case, backend="cpu", threads=threads) for threads in (1, 3)))


def test_a_clouds_realizations_depend_on_its_index_and_on_no_other_cloud():
    tables = {
        "method": {"algorithm": "leap"},
        "grid": {"bins_per_doubling": 2, "min_radius": 1e-6, "max_radius": 1e-3},
    }
    one, other = (
        run(with_clouds({"initial.radius": radii}, **tables)) for radii in ([3e-5] * 3, [3e-5, 2e-5, 3e-5])
    )
    assert_array_equal(one["second_moment"][[0, 2]], other["second_moment"][[0, 2]])
    assert len(np.unique(one["second_moment"][..., -1])) == 9
    assert_array_equal(
        one["second_moment"][0],
        run(with_clouds(None, **tables).replace({"initial.radius": 3e-5}))["second_moment"],
    )


@pytest.mark.parametrize("size", [4096, 6])
def test_clouds_realizations_and_time_extend_in_any_order(size, units_of, tmp_path, capsys):
    units_of(size)
    grid = {"bins_per_doubling": 2, "min_radius": 1e-6, "max_radius": 1e-3}
    steps = [(3, 2, 0), (3, 2, 300), (3, 3, 300), (5, 3, 300), (5, 3, 600), (7, 5, 900)]
    for clouds, realizations, end in steps:
        case = design(
            clouds,
            grid=grid,
            time={"end": end, "every": 300},
            ensemble={"realizations": realizations, "seed": 7, "first": 10},
            output=EVERYTHING | {"variables": ["second_moment", "collisions"]},
            **METHODS["leap"],
        )
        assert_same_result(run(case, tmp_path / "out.h5"), run(case))
    assert (
        "from 600 s to 900 s and from 3 to 5 realizations and from 5 to 7 clouds" in capsys.readouterr().err
    )
    run(case.replace(clouds=design(4).clouds), tmp_path / "out.h5")
    assert "already goes further" in capsys.readouterr().err
    with pytest.raises(gpusim.InputError, match="the stored ones are not the first of these"):
        run(case.replace({"clouds.initial.concentration": [1e6, 2e6]}), tmp_path / "out.h5")


def test_a_flight_that_has_grown_keeps_what_was_computed(tmp_path, capsys):
    def flight(records):
        return with_clouds({"initial.row": "all"}, write_flight(tmp_path / "flight.csv", records))

    before = run(flight(RECORDS[:4]), tmp_path / "out.h5")
    after = run(flight(RECORDS), tmp_path / "out.h5")
    assert_array_equal(after["second_moment"][:4], before["second_moment"])
    assert "from 4 to 6 clouds" in capsys.readouterr().err
    with pytest.raises(gpusim.InputError, match="holds another case"):
        run(flight(RECORDS[[0, 1, 2, 4, 3, 5]]), tmp_path / "out.h5")


def test_new_clouds_that_the_stored_grid_does_not_suit_get_a_notice(tmp_path, capsys):
    run(with_clouds({"initial.radius": [3e-5]}), tmp_path / "out.h5")
    assert "below the grid" not in capsys.readouterr().err
    run(with_clouds({"initial.radius": [3e-5, 2e-6]}), tmp_path / "out.h5")
    assert "In cloud 1, and perhaps in others: " in (said := capsys.readouterr().err)
    assert "of the water lies below the grid" in said


def kill_after_five_slices(monkeypatch):
    after_each_slice(monkeypatch, lambda number, _: number < 5 or os.kill(os.getpid(), signal.SIGKILL))


def test_a_killed_run_continues_from_its_stored_data_alone(units_of, tmp_path):
    case, out = (
        from_source("flight", tmp_path, output=EVERYTHING, ensemble={"realizations": 1, "seed": 7}),
        tmp_path / "out.h5",
    )
    options = ("-o", out, "--checkpoint-every", 0, *ON_CPU)
    Child("run", case_file(tmp_path, case), *options, prepare=[kill_after_five_slices]).finish(
        -signal.SIGKILL
    )
    for name in ("flight.csv", "case.json"):
        (tmp_path / name).unlink()
    assert "is unfinished" in command("status", out).out
    assert_same_result(gpusim.resume(out, backend="cpu"), run(case))
    assert "6 clouds of 1 realization" in command("status", out).out
    assert_same_result(gpusim.resume(out, until=2400, backend="cpu"), run(case.replace({"time.end": 2400})))


def test_a_checkpoint_keeps_the_order_of_its_clouds(units_of, tmp_path):
    units_of(4096)
    run_partly(case := design(output=EVERYTHING), out := tmp_path / "out.h5", slices=2)
    assert saved(out, "checkpoint-*")
    assert_same_result(run(case, out), run(case))


def test_damaged_clouds_are_noticed(units_of, tmp_path):
    run_partly(case := design(), out := tmp_path / "out.h5")
    damage_result(saved(out, "clouds.h5")[0], "initial_radius")
    with pytest.raises(gpusim.InputError, match=r"clouds\.h5 is damaged"):
        gpusim.resume(out)
    assert_same_result(run(case, out), run(case))
    damage_result(out, "initial_radius")
    flip_bit(out, -1)
    assert "damaged" in command("status", out, expect=None).err


def test_shards_and_dask_give_the_same_bits(units_of, tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = run(case := from_source("field", tmp_path, time=SHORT))
    for shard in range(2):
        run(case, tmp_path / "shards.h5", shard=(shard, 2))
    assert_same_result(run(case, tmp_path / "shards.h5"), expected)
    cluster = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**cluster) as client:
        assert_same_result(run(case, tmp_path / "dask.h5", scheduler=client), expected)


def test_copies_and_saved_boxes_know_their_clouds(backend_name, tmp_path):
    boxes = gpusim.Boxes(from_source("flight", tmp_path), backend_name)
    copies = boxes.take([15, 15, 3, 6])
    copies.set(copies.counts, copies.masses)
    loaded = pickle.loads(pickle.dumps(copies))
    for each in (copies, loaded):
        each.advance(600)
    assert (loaded["cloud"].tolist(), loaded.case) == ([5, 5, 1, 2], boxes.case)
    assert_array_equal(loaded.masses, copies.masses)
    assert loaded["second_moment"][0] != loaded["second_moment"][1]


def test_clouds_fill_a_gpus_lanes_and_share_its_kernel_table(cuda_double, monkeypatch):
    placed, place = [], CudaBackend._place
    monkeypatch.setattr(
        CudaBackend, "_place", lambda self, array: placed.append(array.shape) or place(self, array)
    )
    case = design(
        100,
        box={"volume": 1e-6},
        grid={"bins_per_doubling": 1},
        time={"end": 1},
        ensemble={"realizations": 400},
    )
    bins = len(run(case.replace(output={"final_state": False}), backend="cuda")["radius"])
    lanes = [
        each.grid[0] * each.block[0]
        for each in cuda_double.launches
        if each.kernel == ALGORITHMS["exact"].entry
    ]
    assert 40_000 / sum(lanes) > 0.99
    assert placed.count((2 * bins + 1,) * 2) == 1


def test_a_cloud_takes_under_a_kilobyte_and_the_forecast_bounds_the_file(tmp_path):
    sizes = []
    for count in (1000, 3000):
        case = design(count, time={"end": 1}, ensemble={"seed": 1}, output={"final_state": False})
        run(case, path := tmp_path / f"{count}.h5")
        sizes.append(path.stat().st_size)
        assert sizes[-1] < (forecast := gpusim.dry_run(case)).file_bytes < 2.5 * sizes[-1]
    assert (sizes[1] - sizes[0]) / 2000 < 300
    assert forecast.realizations == 3000
    assert "output.bin_statistics" in str(forecast)


@pytest.mark.parametrize("name", gpusim.examples())
def test_any_example_gives_its_rates_at_time_zero(name):
    case = gpusim.example(name)
    case = case.replace(
        {"time.outputs": None}, time={"end": 0}, ensemble={"realizations": 2}, sweep=None, rare=None
    )
    result = run(case)
    assert result["cloud_self_collection_rate"].shape[bool(case.clouds) :][:2] == (2, 1)
    assert not result["collisions"].any()
    assert "to 0 s" in str(result)
