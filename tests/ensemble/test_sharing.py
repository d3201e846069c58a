"""Shards, copies of one command and readers share nothing but files."""

import fcntl
import itertools
import socket
from contextlib import ExitStack

import h5py
import pytest

import gpusim
from gpusim._ensemble import checks, planning, unit
from gpusim._storage.parts import Parts
from gpusim._storage.sweep_folder import SweepFolder
from tests.support.commands import Child, barrier, command
from tests.support.runs import (
    ON_CPU,
    after_each_slice,
    assert_same_result,
    assert_same_sweep,
    case_file,
    contents,
    names_in,
    point_files,
    quick_case,
    quick_sweep,
    run,
    run_partly,
    saved,
    sweep,
    watch_units,
)

SEEDS = pytest.mark.parametrize("seed", [7, None])


def all_at_once(*commands):
    start = barrier(len(commands))
    children = [Child(*arguments, *ON_CPU, prepare=[start]) for arguments in commands]
    return [child.finish() for child in children]


def plain_sweep_like(folder, case):
    sweep(case.replace({"ensemble.seed": SweepFolder(folder).seed()}), folder.with_name("plain"))
    return folder.with_name("plain")


def test_shards_of_a_run_in_any_order_and_on_unlike_backends(tmp_path, monkeypatch):
    case, computed = quick_case({"ensemble.seed": None}), watch_units(monkeypatch)
    for number, order in enumerate(itertools.permutations(range(3))):
        path = tmp_path / f"{number}.h5"
        for shard in order:
            computed.clear()
            assert run(case, path, shard=(shard, 3), backend="cpu" if shard or number else "numpy") is None
            assert len(computed) == 1
        assert not path.exists()
        computed.clear()
        result = run(case, path)
        assert not computed
        assert_same_result(result, run(result.case))


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1,)])
def test_shards_of_a_sweep_need_no_network(tmp_path, monkeypatch, order):
    monkeypatch.delattr(socket, "socket")
    for shard in order:
        assert sweep(quick_sweep(), tmp_path / "out", shard=f"{shard}/3") is None
    computed = watch_units(monkeypatch)
    sweep(quick_sweep(), tmp_path / "out")
    assert bool(computed) == (len(order) < 3)
    assert_same_sweep(tmp_path / "out", plain_sweep_like(tmp_path / "out", quick_sweep()))


@SEEDS
def test_shards_of_a_sweep_all_at_once_leave_nothing_to_compute(tmp_path, monkeypatch, seed):
    case, folder = quick_sweep({"ensemble.seed": seed}), tmp_path / "out"
    arguments = ("sweep", case_file(tmp_path, case), "-o", folder)
    all_at_once(*[(*arguments, "--shard", f"{shard}/3") for shard in range(3)])
    computed = watch_units(monkeypatch)
    command(*arguments)
    assert not computed
    assert_same_sweep(folder, plain_sweep_like(folder, case))


def let_a_rival_in(monkeypatch, owner, name, rival, before_call=1):
    """Runs `rival` to its end just before one call of a function."""
    original, calls = getattr(owner, name), itertools.count(1)

    def overtaken(*arguments):
        if next(calls) == before_call:
            rival()
        return original(*arguments)

    monkeypatch.setattr(owner, name, overtaken)


@pytest.mark.parametrize("lost_from", [1, 2, 3, 4])
def test_a_shard_that_loses_some_plans_still_does_its_own_share(tmp_path, monkeypatch, lost_from):
    """The points cost the same, so who is dealt one depends on which others are dealt with it."""
    case = quick_case({"ensemble.realizations": 3, "sweep": {"ensemble.first": [0, 10, 20, 30]}})
    let_a_rival_in(monkeypatch, Parts, "publish", lambda: sweep(case, tmp_path, shard="1/2"), lost_from)
    sweep(case, tmp_path, shard="0/2")
    assert len(saved(tmp_path / "points/*", "part-*")) == 4


@pytest.mark.parametrize("moment", [(checks, "look_at"), (SweepFolder, "create")])
@pytest.mark.parametrize("overwrite", [False, True])
def test_an_unseeded_shard_adopts_the_seed_of_a_quicker_one(tmp_path, monkeypatch, moment, overwrite):
    case = quick_sweep({"ensemble.seed": None, "ensemble.realizations": 3})
    let_a_rival_in(monkeypatch, *moment, lambda: sweep(case, tmp_path, shard="1/2"))
    sweep(case, tmp_path, shard="0/2", overwrite=overwrite)
    assert len(saved(tmp_path / "points/*", "part-*")) == 4


@pytest.mark.parametrize(
    "moment",
    [
        (checks, "look_at"),
        (Parts, "publish"),
        (Parts, "saved"),
        (unit, "snapshot_of"),
        (Parts, "checkpoint"),
    ],
    ids=lambda moment: moment[1],
)
@pytest.mark.parametrize("options", [{}, {"overwrite": True}, {"shard": "0/2"}], ids=str)
def test_a_process_that_is_overtaken_accepts_the_finished_result(tmp_path, monkeypatch, moment, options):
    case, path, finished = quick_case({"ensemble.seed": None}), tmp_path / "out.h5", {}

    def rival():
        run(case, path)
        finished.update(contents(tmp_path))

    let_a_rival_in(monkeypatch, *moment, rival)
    run(case, path, **options)
    assert contents(tmp_path) == finished
    assert names_in(tmp_path) == ["out.h5"]


def test_an_extension_that_is_overtaken_while_it_looks(tmp_path, monkeypatch):
    path, longer = tmp_path / "out.h5", quick_case({"time.end": 2400})
    run(quick_case(), path)
    run_partly(longer, path, slices=1)
    let_a_rival_in(monkeypatch, planning, "_usable_result", lambda: run(longer, path))
    longest = quick_case({"time.end": 3000})
    assert_same_result(run(longest, path), run(longest))


def test_a_longer_run_that_is_overtaken_by_a_shorter_one_extends_it(tmp_path, monkeypatch):
    path, longer = tmp_path / "out.h5", quick_case({"time.end": 2400})
    let_a_rival_in(monkeypatch, Parts, "publish", lambda: run(quick_case(), path))
    assert_same_result(run(longer, path), run(longer))


@pytest.mark.parametrize("rival", [run, run_partly])
def test_another_case_that_is_quicker_is_not_overwritten(tmp_path, monkeypatch, rival):
    path = tmp_path / "out.h5"
    let_a_rival_in(monkeypatch, Parts, "publish", lambda: rival(quick_case({"ensemble.seed": 8}), path))
    with pytest.raises(gpusim.InputError, match=r"ensemble\.seed"):
        run(quick_case(), path)
    assert gpusim.resume(path).case.ensemble.seed == 8


@SEEDS
def test_copies_of_one_command_started_together(tmp_path, seed):
    source = case_file(tmp_path, quick_case({"ensemble.seed": seed}))
    for attempt in range(3):
        path = tmp_path / str(attempt) / "out.h5"
        all_at_once(*[("run", source, "-o", path, "--checkpoint-every", 0)] * 3)
        assert_same_result(path, run(gpusim.load_case(path)))
        assert names_in(path.parent) == ["out.h5"]


def test_copies_of_one_sweep_started_together(tmp_path):
    case, folder = quick_sweep({"ensemble.seed": None}), tmp_path / "out"
    all_at_once(*[("sweep", case_file(tmp_path, case), "-o", folder)] * 2)
    assert len(point_files(folder)) == 4
    assert_same_sweep(folder, plain_sweep_like(folder, case))


def test_shards_extend_a_finished_result_but_not_unfinished_work(tmp_path):
    path, longer = tmp_path / "out.h5", quick_case({"time.end": 2400, "ensemble.realizations": 12})
    run_partly(quick_case(), path)
    with pytest.raises(gpusim.InputError, match="shards cannot extend"):
        run(longer, path, shard="0/2")
    run(quick_case(), path)
    for shard in ("1/2", "0/2"):
        run(longer, path, shard=shard)
    assert len(saved(path, "part-*")) == 4
    assert_same_result(run(longer, path), run(longer))


def test_more_shards_than_units(tmp_path):
    for shard in range(5):
        run(quick_case(), tmp_path / "out.h5", shard=(shard, 5))
    assert len(saved(tmp_path / "out.h5", "part-*")) == 3


def test_locks_that_another_process_holds_disturb_nothing(tmp_path):
    path, longer = tmp_path / "out.h5", quick_case({"time.end": 3600})
    old = run(quick_case(), path)["collisions"]
    run_partly(longer, path, slices=4)
    with ExitStack() as stack:
        reader = stack.enter_context(h5py.File(path, locking=False))
        for name in (path, *saved(path)):
            file = stack.enter_context(name.open("r+b"))
            fcntl.flock(file, fcntl.LOCK_EX)
            fcntl.lockf(file, fcntl.LOCK_EX)
        Child("status", path).finish()
        Child("resume", path, *ON_CPU).finish()
        assert (reader["collisions"][()] == old).all()
    assert_same_result(path, run(longer))


@pytest.mark.parametrize("reader", [h5py.File, lambda path: gpusim.open_result(path).to_xarray()])
def test_a_reader_in_the_same_process_does_not_block_an_extension(tmp_path, reader):
    path, longer = tmp_path / "out.h5", quick_case({"time.end": 2400})
    run(quick_case(), path)
    with reader(path) as file:
        assert_same_result(run(longer, path), run(longer))
        assert file["time"].shape == (4,)


def test_status_follows_a_run_that_is_going(tmp_path, monkeypatch):
    path, reports = tmp_path / "out.h5", []
    expected = run(quick_case())

    def look(number, worker):
        if number in (1, 6):
            worker._await_writes(0)
            reports.append(Child("status", path).finish().out)

    after_each_slice(monkeypatch, look)
    assert_same_result(run(quick_case(), path, checkpoint_every=0), expected)
    assert "0 finished, 0 at a checkpoint, 10 with nothing saved" in reports[0]
    assert "Time left: not known" in reports[0]
    assert "4 finished, 4 at a checkpoint, 2 with nothing saved\nSaved: about 40%" in reports[1]
    assert "Time left: about" in reports[1]
