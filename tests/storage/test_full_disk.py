"""A disk that is full or cannot be written gives a clear error, and keeps what was saved."""

import errno
import itertools
import os
import resource
import shutil
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.commands import Child, command
from tests.support.file_steps import before_each_step, fill_disk_at_step
from tests.support.runs import (
    ON_CPU,
    assert_same_result,
    assert_same_sweep,
    case_file,
    contents,
    names_in,
    quick_case,
    run,
    run_partly,
    signal_after,
    sweep,
    variables,
    watch_units,
)

TINY = {"ensemble.realizations": 2, "time.every": 900, "output.variables": ["collisions"]}


def failures_at_each_step(kinds, arguments):
    """Yields after each run, `arguments(step)`, whose disk filled at that step."""
    for step in itertools.count():
        words = arguments(step)
        with pytest.MonkeyPatch.context() as patch:
            failed = fill_disk_at_step(patch, step, kinds)
            outcome = command(*words, *ON_CPU, "--checkpoint-every", 0, "--quiet", expect=None)
        if not failed:
            assert outcome.code == 0
            assert step > 10
            return
        assert outcome.code == 1
        assert "Cannot write" in outcome.err
        assert "the disk is full" in outcome.err or "no space left" in outcome.err
        yield step


def test_no_space_at_each_step_of_a_run(tmp_path):
    case = quick_case(TINY)
    source, expected = case_file(tmp_path, case), variables(run(case))
    kinds = ("mkdir", "write", "fsync", "rename")
    for step in failures_at_each_step(kinds, lambda step: ("run", source, "-o", tmp_path / f"{step}/out.h5")):
        assert not list(tmp_path.rglob(".gpusim-tmp*"))
        assert_same_result(run(case, tmp_path / f"{step}/out.h5"), expected)


def test_no_space_at_each_write_of_the_result(tmp_path):
    case, path = quick_case(TINY), tmp_path / "out.h5"
    run(case, path, shard="0/1")
    before = contents(tmp_path)
    for _ in failures_at_each_step(["stream"], lambda _: ("resume", path)):
        assert contents(tmp_path) == before
    assert_same_result(path, run(case))


def test_no_space_at_each_step_of_a_sweep(tmp_path):
    case = quick_case(TINY | {"time.every": 1800, "sweep": {"box.droplets": [30]}})
    source = case_file(tmp_path, case)
    sweep(case, tmp_path / "expected")
    for step in failures_at_each_step(["fsync"], lambda step: ("sweep", source, "-o", tmp_path / str(step))):
        sweep(case, tmp_path / str(step))
        assert_same_sweep(tmp_path / str(step), tmp_path / "expected")


def limit_file_size(_, size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def test_real_short_writes_in_the_plan_a_part_and_the_result(tmp_path):
    case, path = quick_case(), tmp_path / "out.h5"
    run(case, tmp_path / "expected.h5")
    whole = (tmp_path / "expected.h5").stat().st_size

    def fail_at(size):
        before = contents(tmp_path)
        limit = partial(limit_file_size, size=size)
        outcome = Child("run", source, "-o", path, *ON_CPU, "-q", prepare=[limit]).finish(expect=1)
        assert outcome.err.startswith(f"Error: Cannot write {path}: file too large.")
        assert outcome.err.count("\n") == 1
        assert contents(tmp_path) == before

    source = case_file(tmp_path, case)
    fail_at(1000)
    run_partly(case, path)
    fail_at(1000)
    run(case, path, shard="0/1")
    for size in (*range(1000, whole, whole // 8), whole - 1):
        fail_at(size)
    assert_same_result(run(case, path), tmp_path / "expected.h5")


def test_a_stop_that_cannot_save_does_not_claim_that_it_has(tmp_path, monkeypatch):
    case, path = quick_case(), tmp_path / "out.h5"
    run_partly(case, path)
    fill_disk_at_step(monkeypatch, 0, ["write"])
    signal_after(monkeypatch, 1)
    assert "the disk is full" in command("resume", path, *ON_CPU, expect=1).err


@pytest.mark.parametrize("earlier", ["nothing", "parts", "result"])
@pytest.mark.parametrize("number", [errno.EACCES, errno.EROFS])
def test_an_unwritable_folder_is_found_before_any_computing(tmp_path, monkeypatch, earlier, number):
    """Simulated, because permissions do not bind root."""
    case, path = quick_case(), tmp_path / "out.h5"
    source = case_file(tmp_path, case)
    if earlier == "parts":
        run_partly(case, path)
    elif earlier == "result":
        run(case.replace({"time.end": 600}), path)

    def refuse(*_):
        raise OSError(number, os.strerror(number))

    before, computed = contents(tmp_path), watch_units(monkeypatch)
    before_each_step(monkeypatch, refuse)
    monkeypatch.setattr(Path, "touch", refuse)
    error = command("run", source, "-o", path, *ON_CPU, expect=1).err
    assert f"Cannot write {path}: {os.strerror(number).lower()}." in error
    assert not computed
    assert contents(tmp_path) == before


def test_a_finished_result_needs_no_writing(tmp_path, monkeypatch):
    run(quick_case(), tmp_path / "out.h5")
    failed = fill_disk_at_step(monkeypatch, 0, ("mkdir", "write", "stream", "rename"))
    assert "already finished" in command("resume", tmp_path / "out.h5").err
    assert not failed


def test_output_that_would_not_fit_the_disk_is_refused_at_once(tmp_path, monkeypatch):
    case = quick_case({"ensemble.realizations": 1e9, "time.every": 0.2, "output.spectra": "all"})
    monkeypatch.undo()  # the real size of units
    error = command("run", case_file(tmp_path, case), "-o", tmp_path / "out.h5", expect=2).err
    assert "free" in error
    assert "ensemble.realizations" in error
    assert names_in(tmp_path) == ["case.json"]


def test_shards_that_would_fill_the_disk_are_refused_though_a_plain_sweep_fits(tmp_path, monkeypatch):
    case = quick_case({"time.every": 20, "output.spectra": 0, "sweep": {"ensemble.first": list(range(6))}})
    sweep(case, tmp_path / "measured", shard="0/1")
    used = sum(map(len, contents(tmp_path).values()))
    usage = shutil.disk_usage(tmp_path)._replace(free=used)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    words = ("sweep", case_file(tmp_path, case), "-o", tmp_path / "out", *ON_CPU)
    assert "Without --shard" in command(*words, "--shard", "0/2", expect=2).err
    assert not (tmp_path / "out").exists()
    command(*words)
    usage = usage._replace(free=2 * used)
    command(*words[:3], tmp_path / "roomy", *ON_CPU, "--shard", "0/2")


def limit_inodes(monkeypatch, folder, most, number=errno.ENOSPC):
    def free():
        return most - sum(len(names) + len(inner) for _, inner, names in os.walk(folder))

    def refuse(kind, *_):
        if kind in ("mkdir", "write", "stream") and free() < 1:
            raise OSError(number, os.strerror(number))

    before_each_step(monkeypatch, refuse)
    if number == errno.ENOSPC:  # a quota does not show in statvfs
        monkeypatch.setattr(os, "statvfs", lambda path: _Disk(f_files=most, f_favail=max(free(), 0)))


_Disk = partial(SimpleNamespace, f_bavail=10**9, f_bfree=10**9, f_blocks=10**9, f_frsize=4096)
TWENTY_POINTS = TINY | {"sweep": {"ensemble.first": list(range(20))}}


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_sweep_needs_inodes_only_for_its_results_and_the_points_under_way(tmp_path, monkeypatch, number):
    """Every plan at once would take 80."""
    limit_inodes(monkeypatch, tmp_path, 50, number)
    assert sweep(quick_case(TWENTY_POINTS), tmp_path).sizes["point"] == 20


@pytest.mark.parametrize(
    ("number", "most", "words", "code"),
    [(errno.ENOSPC, 50, ("--shard", "0/2"), 2), (errno.ENOSPC, 15, (), 2), (errno.EDQUOT, 15, (), 1)],
)
def test_a_lack_of_inodes_is_named(tmp_path, monkeypatch, number, most, words, code):
    source = case_file(tmp_path, quick_case(TWENTY_POINTS))
    limit_inodes(monkeypatch, tmp_path, most, number)
    assert "inodes" in command("sweep", source, "-o", tmp_path / "out", *ON_CPU, *words, expect=code).err


def test_inodes_that_others_use_up_during_a_run_are_named(tmp_path, monkeypatch):
    run_partly(quick_case(), tmp_path / "out.h5")
    limit_inodes(monkeypatch, tmp_path, 1)
    assert "no inodes left" in command("resume", tmp_path / "out.h5", *ON_CPU, expect=1).err
