import csv

import numpy as np
import pytest

import gpusim
from gpusim._ensemble import checks, coordinator
from gpusim._storage.parts import Parts
from tests.support.commands import command
from tests.support.file_steps import fill_disk_at_step
from tests.support.runs import (
    ON_CPU,
    assert_same_result,
    assert_same_sweep,
    case_file,
    contents,
    damage_result,
    names_in,
    over,
    point_files,
    quick_case,
    quick_sweep,
    run,
    run_partly,
    signal_after,
    sweep,
    watch_units,
)


def summary_rows(folder):
    with (folder / "summary.csv").open() as file:
        return list(csv.DictReader(file))


def seeds(folder):
    return [gpusim.load_case(path).ensemble.seed for path in point_files(folder)]


def test_each_point_is_an_ordinary_result_that_its_stored_case_reproduces(tmp_path):
    lists = {"collisions.kernel": ["golovin", "long"], "grid.bins_per_doubling": [1, 2]}
    summary = sweep(quick_case({"ensemble.seed": None, "sweep": lists}), tmp_path / "out")
    assert summary["collisions_kernel"].values.tolist() == ["golovin", "golovin", "long", "long"]
    assert len(set(seeds(tmp_path / "out"))) == len(summary_rows(tmp_path / "out")) == 4
    for number, name in enumerate(summary["file"].values):
        command("run", tmp_path / "out" / name, "-o", tmp_path / f"{number}.h5", *ON_CPU)
        again = gpusim.open_result(tmp_path / f"{number}.h5")
        assert_same_result(again, tmp_path / "out" / name)
        assert again.case.grid.bins_per_doubling == summary["grid_bins_per_doubling"][number]
        assert np.isclose(summary["collisions_mean"][number], again["collisions"][:, -1].mean())


def test_a_list_of_points_may_share_one_seed(tmp_path):
    points = [{"box.droplets": 50}, {"box.droplets": 80, "initial.radius": "25 um"}]
    sweep(quick_case({"sweep": {"points": points, "seeds": "shared"}}), tmp_path)
    assert seeds(tmp_path) == [7, 7]


@pytest.mark.parametrize("seed", [7, None])
def test_adding_values_computes_only_the_new_points(tmp_path, monkeypatch, seed):
    sweep(over("box.droplets", [30, 50], {"ensemble.seed": seed}), tmp_path)
    before, computed = {path: path.read_bytes() for path in point_files(tmp_path)}, watch_units(monkeypatch)
    summary = sweep(over("box.droplets", [20, 30, 50], {"ensemble.seed": seed}), tmp_path)
    assert len(computed) == 1
    assert before.items() < contents(tmp_path).items()
    assert summary["box_droplets"].values.tolist() == [20, 30, 50]


def test_a_stopped_sweep_continues_and_extends(tmp_path):
    case, longer = quick_sweep(), quick_sweep({"time.end": 2400, "ensemble.realizations": 11})
    run_partly(case, tmp_path / "out", slices=18, runner=sweep)
    assert " of 4 finished\nOf those under way:" in command("status", tmp_path / "out").out
    sweep(longer, tmp_path / "out")
    sweep(longer, tmp_path / "expected")
    assert_same_sweep(tmp_path / "out", tmp_path / "expected")
    assert command("status", tmp_path / "out").out == "Points: 4 of 4 finished\n"


def test_another_case_is_refused_for_every_point_until_overwritten(tmp_path):
    sweep(over("box.droplets", [30]), tmp_path)
    before, other = contents(tmp_path), over("box.droplets", [20, 30], {"ensemble.seed": 8})
    with pytest.raises(gpusim.InputError, match=r"box\.droplets = 30.*ensemble\.seed"):
        sweep(other, tmp_path)
    assert contents(tmp_path) == before
    assert sweep(other, tmp_path, overwrite=True).sizes["point"] == 2


@pytest.mark.parametrize("seed", [7, None])
@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("box.droplets", [30, -1]),
        ("grid.bins_per_doubling", [1, 1000]),
        ("collisions.kernel", ["golovin", lambda x, y: -x - y]),
    ],
)
def test_every_point_is_checked_before_anything_is_written(tmp_path, seed, key, values):
    with pytest.raises(gpusim.InputError, match=key):
        sweep(over(key, values, {"ensemble.seed": seed}), tmp_path / "out")
    assert not names_in(tmp_path)


def test_a_damaged_point_is_named_and_the_others_go_on(tmp_path):
    folder = tmp_path / "out"
    sweep(over("box.droplets", [30]), folder)
    (damaged,) = point_files(folder)
    damage_result(damaged)
    arguments = ("sweep", case_file(tmp_path, over("box.droplets", [20, 30, 50])), "-o", folder, *ON_CPU)
    error = command(*arguments, expect=1).err
    assert f"1 of 3 points failed.\nPoint {damaged.stem} (box.droplets = 30" in error
    assert len(summary_rows(folder)) == 2
    assert f"2 of 3 finished\n{damaged} is damaged" in command("status", folder).out
    command(*arguments, "--overwrite")
    assert len(summary_rows(folder)) == 3


@pytest.fixture
def dearest_point_cannot_save(monkeypatch):
    save = Parts.save

    def save_or_fail(parts, *arguments):
        if parts.plan.case.box.droplets == 300:
            raise OSError(5, "Input/output error")
        save(parts, *arguments)

    monkeypatch.setattr(Parts, "save", save_or_fail)


@pytest.mark.usefixtures("dearest_point_cannot_save")
def test_a_point_that_fails_while_running_is_named_at_the_end(tmp_path):
    source = case_file(tmp_path, over("box.droplets", [20, 300, 50]))
    last_line = command("sweep", source, "-o", tmp_path / "out", *ON_CPU, expect=1).err.splitlines()[-1]
    assert "box.droplets = 300" in last_line
    assert "input/output error" in last_line
    assert len(point_files(tmp_path / "out")) == len(summary_rows(tmp_path / "out")) == 2


@pytest.mark.usefixtures("dearest_point_cannot_save")
def test_a_stop_does_not_hide_a_failed_point(tmp_path, monkeypatch):
    source = case_file(tmp_path, over("box.droplets", [20, 300]))
    signal_after(monkeypatch, 5)
    assert "box.droplets = 300" in command("sweep", source, "-o", tmp_path / "out", *ON_CPU, expect=75).err


@pytest.mark.parametrize("is_disk_full", [False, True])
def test_tables_are_not_kept_for_points_that_are_waiting_done_or_failed(tmp_path, monkeypatch, is_disk_full):
    jobs, run_here = [], coordinator.run_here

    def watched(tasks, *arguments):
        jobs.extend({task.job for task in tasks})
        assert sum(job.tables is not None for job in jobs) == 1
        if is_disk_full:
            fill_disk_at_step(monkeypatch, 0, ["write"])
        run_here(tasks, *arguments)

    monkeypatch.setattr(checks, "_TABLE_BYTES_HELD", 0)
    monkeypatch.setattr(coordinator, "run_here", watched)
    command(
        "sweep", case_file(tmp_path, quick_sweep()), "-o", tmp_path / "out", *ON_CPU, expect=int(is_disk_full)
    )
    assert [job.tables for job in jobs] == [None] * 4
    assert not any(job.setback and job.setback.__traceback__ for job in jobs)


def test_a_run_and_a_sweep_refuse_each_others_cases_and_outputs(tmp_path):
    (tmp_path / "file").touch()
    for call, case, path, complaint in (
        (run, quick_sweep(), tmp_path / "out.h5", "run it as a sweep"),
        (sweep, quick_case(), tmp_path / "out", r"no \[sweep\] table"),
        (run, quick_case(), tmp_path, "is a folder"),
        (sweep, quick_sweep(), tmp_path / "file", "is a file"),
    ):
        with pytest.raises(gpusim.InputError, match=complaint):
            call(case, path)
    assert names_in(tmp_path) == ["file"]
