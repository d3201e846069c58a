"""The host's memory is estimated, budgeted, and named when it runs out."""

import resource
import sys
import tracemalloc

import psutil
import pytest

import gpusim
from gpusim import _machine as machine
from gpusim._ensemble import checks, unit, worker
from gpusim._storage.bin_statistics import BinMoments
from gpusim._storage.parts import Parts
from tests.support.commands import Child, command
from tests.support.runs import ON_CPU, after_each_slice, assert_same_result, case_file, quick_case, run

MANY_OUTPUTS = {"time.every": 1, "grid.bins_per_doubling": 4, "ensemble.realizations": 4}


def pretend_system(monkeypatch, folder, groups, files):
    system = {"self/cgroup": groups, "self/status": "VmRSS:\t 1000 kB", "meminfo": "MemAvailable:  9000 kB"}
    for name, text in (system | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_PROC", folder)
    monkeypatch.setattr(machine, "_CGROUPS", folder)


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/task", {"job/cpu.max": "250000 100000", "job/task/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_usable_cores_are_the_fewest_that_any_quota_leaves(tmp_path, monkeypatch, groups, files, cores):
    pretend_system(monkeypatch, tmp_path, groups, files)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("groups", "files", "spare"),
    [
        ("0::/", {"memory.max": "max"}, 9000 * 1024),
        ("0::/job/task", {"job/memory.max": "5120000", "job/task/memory.max": "max"}, 4000 * 1024),
        ("0::/not/mounted", {"memory.max": "2048000"}, 1000 * 1024),
        ("3:cpu:/other\n2:memory:/job", {"memory/job/memory.limit_in_bytes": "3072000"}, 2000 * 1024),
    ],
)
def test_spare_memory_is_the_least_that_any_limit_leaves(tmp_path, monkeypatch, groups, files, spare):
    pretend_system(monkeypatch, tmp_path, groups, files)
    assert machine.spare_memory() == spare
    monkeypatch.setattr(resource, "getrlimit", lambda _: (500, 500))
    assert machine.spare_memory() == 500


@pytest.mark.parametrize(("room", "most"), [(0, 1), (2.5, 2), (100, 5)])
def test_a_worker_admits_only_the_units_that_memory_has_room_for(monkeypatch, room, most):
    case, flying = quick_case({"ensemble.realizations": 20, "output.spectra": 0}), []
    after_each_slice(
        monkeypatch, lambda _, each: flying.append([each._loaded[unit].host_bytes for unit in each._running])
    )
    expected = run(case)
    spare = room * flying[0][0] / worker._HOST_MEMORY_SHARE
    monkeypatch.setattr(worker, "spare_memory", lambda: spare)
    flying.clear()
    assert_same_result(run(case, batch=1000), expected)
    assert max(map(len, flying)) == most


@pytest.mark.parametrize("change", [{"output.spectra": 0}, {"output.spectra": "all"}])
def test_the_dry_runs_figure_covers_the_peak(tmp_path, change):
    case = quick_case(MANY_OUTPUTS | change)
    run(quick_case())  # so that imports do not count
    tracemalloc.start()
    try:
        run(case, tmp_path / "out.h5")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.4 < peak / gpusim.dry_run(case).memory_bytes < 1


def test_a_notice_comes_first_where_memory_may_not_do(monkeypatch, capsys):
    needed = gpusim.dry_run(quick_case()).memory_bytes
    for spare in (needed + 1, needed - 1):
        monkeypatch.setattr(checks, "spare_memory", lambda spare=spare: spare)
        run(quick_case())
        assert ("is left for this process" in capsys.readouterr().err) == (spare < needed)


@pytest.mark.parametrize("step", [(unit, "snapshot_of"), (Parts, "save"), (BinMoments, "variables")])
def test_memory_that_runs_out_while_saving_is_named(tmp_path, monkeypatch, step):
    def fail(*_):
        raise MemoryError

    words = ("run", case_file(tmp_path, quick_case()), "-o", tmp_path / "out.h5", *ON_CPU)
    with monkeypatch.context() as patch:
        patch.setattr(*step, fail)
        assert "Memory ran out while saving" in command(*words, expect=1).err
    command(*words)


class AddressLimit(int):
    def __call__(self, _):
        limit = psutil.Process().memory_info().vms + self
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_real_limit_gives_a_clear_error_or_a_result(tmp_path):
    source, codes = case_file(tmp_path, quick_case(MANY_OUTPUTS)), set()
    for megabytes in (15, 25, 35, 45, 400):
        words = ("run", source, "-o", tmp_path / f"{megabytes}.h5", *ON_CPU, "-q")
        outcome = Child(*words, prepare=[AddressLimit(megabytes << 20)]).finish(None)
        assert outcome.code == 0 or "memory" in outcome.err.splitlines()[-1].lower(), outcome
        codes.add(outcome.code)
    assert codes == {0, 1}
