"""What a sweep makes of the folder that it finds, and what that folder says of its summary."""

import fcntl
from functools import partial

import h5py
import pytest

import gpusim
from gpusim._analysis.sweep_summary import write_sweep_summary
from gpusim._ensemble import checks
from gpusim._storage.sweep_folder import SweepFolder, summary_notice
from tests.support.commands import command
from tests.support.runs import (
    ON_CPU,
    after_each_slice,
    case_file,
    contents,
    damage_result,
    over,
    run_partly,
    sweep,
)


@pytest.mark.parametrize("earlier", [sweep, partial(run_partly, slices=1, runner=sweep)])
@pytest.mark.parametrize(
    ("seed", "other", "reason"),
    [
        (None, over("collisions.coefficient", [1000]), "other keys"),
        (None, over("box.droplets", [30], {"sweep.collisions.coefficient": [1000]}), "other keys"),
        (None, over("box.droplets", [50], {"initial.radius": "25 um"}), "initial.radius"),
        (8, over("box.droplets", [50]), "ensemble.seed is 7 there and 8 here"),
    ],
)
def test_another_sweep_with_no_point_in_common_is_refused(tmp_path, earlier, seed, other, reason):
    earlier(over("box.droplets", [30]), tmp_path)
    before, other = contents(tmp_path), other.replace({"ensemble.seed": seed})
    for options in ({}, {"shard": "0/2"}):
        with pytest.raises(gpusim.InputError, match=f"holds another sweep: .*{reason}.*--overwrite"):
            sweep(other, tmp_path, **options)
    assert contents(tmp_path) == before
    assert sweep(other, tmp_path, overwrite=True).sizes["point"] == 1


@pytest.mark.parametrize(
    ("key", "old", "new"),
    [
        ("box.droplets", [30, 50], [30]),
        ("box.droplets", [30], [50]),
        ("initial.radius", ["25 um"], ["20 um"]),
        ("collisions.kernel", ["golovin"], ["long"]),
        ("collisions.kernel", [lambda x, y: x + y], [lambda x, y: 2 * (x + y)]),
        ("ensemble.seed", [1], [2]),
    ],
)
def test_removing_and_adding_points_leaves_the_same_sweep(tmp_path, key, old, new):
    sweep(over(key, old, {"ensemble.seed": None}), tmp_path)
    seed = SweepFolder(tmp_path).seed()
    assert sweep(over(key, new, {"ensemble.seed": None}), tmp_path).sizes["point"] == 1
    assert SweepFolder(tmp_path).seed() == seed


@pytest.mark.parametrize(
    ("change", "finished"),
    [({"ensemble.seed": 8}, 0), ({"time.end": 2400}, 0), ({"sweep.box.droplets": [30, 50, 70]}, 2)],
)
@pytest.mark.parametrize("options", [{}, {"shard": "0/1"}])
def test_a_summary_is_out_of_date_until_the_changed_points_are_finished(tmp_path, change, finished, options):
    sweep(over("box.droplets", [30, 50]), tmp_path)
    assert summary_notice(tmp_path) is None
    changed = over(
        "box.droplets", [30, 50], change | {"ensemble.realizations": 6} if not finished else change
    )
    run_partly(changed, tmp_path, slices=1, runner=sweep, overwrite=True, **options)
    assert "summary.h5 is out of date" in summary_notice(tmp_path)
    assert "out of date" in command("summary", tmp_path).err
    assert command("status", tmp_path).out.startswith(f"Points: {finished} of")
    sweep(changed, tmp_path, overwrite=True)
    assert summary_notice(tmp_path) is None


def test_a_summary_is_out_of_date_once_a_point_is_extended_by_itself(tmp_path):
    sweep(over("box.droplets", [30]), tmp_path)
    (point,) = SweepFolder(tmp_path).result_paths()
    gpusim.resume(point)
    assert summary_notice(tmp_path) is None
    gpusim.resume(point, until=2400)
    assert "out of date" in command("plot", tmp_path, "-o", tmp_path / "figure.svg").err
    assert sweep(over("box.droplets", [30]), tmp_path)["time"] == 2400
    assert summary_notice(tmp_path) is None


def test_a_summary_is_out_of_date_if_writing_the_next_one_failed(tmp_path, monkeypatch):
    sweep(over("box.droplets", [30]), tmp_path)
    monkeypatch.setattr("gpusim._api.write_sweep_summary", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sweep(over("box.droplets", [30], {"time.end": 2400}), tmp_path)
    assert "points have been changed" in summary_notice(tmp_path)


def test_new_work_starts_after_a_sample_of_the_finished_points_and_all_are_checked(tmp_path, monkeypatch):
    folder, decided, before_work = tmp_path / "out", [], []
    sweep(over("ensemble.first", list(range(8))), folder)
    damage_result(SweepFolder(folder).result_paths()[3])
    monkeypatch.setattr(checks, "_SAMPLED", 2)
    monkeypatch.setattr(
        checks, "look_at", lambda each, real=checks.look_at: decided.append(each) or real(each)
    )
    after_each_slice(monkeypatch, lambda *_: before_work.append(len(decided)))
    words = ("sweep", case_file(tmp_path, over("ensemble.first", list(range(9)))), "-o", folder, *ON_CPU)
    assert "1 of 9 points failed" in command(*words, expect=1).err
    assert before_work[0] == 2 + 1
    command(*words, "--overwrite")
    before = contents(folder)
    with pytest.raises(gpusim.InputError, match=r"box\.droplets"):
        sweep(over("ensemble.first", list(range(10)), {"box.droplets": 99}), folder)
    assert contents(folder) == before


def test_a_sweep_in_python_takes_no_lock(tmp_path):
    """Locks that are held elsewhere fail as those that a file system lacks do."""
    case, opened = over("box.droplets", [30]), []

    def write_and_lock(*arguments):
        path = write_sweep_summary(*arguments)
        opened.append(path.open("rb"))
        fcntl.flock(opened[0], fcntl.LOCK_EX)
        return path

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpusim._api.write_sweep_summary", write_and_lock)
        assert sweep(case, tmp_path)["box_droplets"].values.tolist() == [30]
    with opened[0], pytest.raises(OSError, match="lock"):
        h5py.File(tmp_path / "summary.h5", locking=True)
