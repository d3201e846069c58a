import os
import pty
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest

import gpusim
from gpusim._ensemble import stopping
from gpusim._storage.parts import Parts
from gpusim._storage.unit_file import snapshot_of
from tests.support.commands import Child, command
from tests.support.runs import (
    ON_CPU,
    after_each_slice,
    assert_same_result,
    case_file,
    quick_case,
    quick_sweep,
    run,
    saved,
    signal_after,
    watch_units,
)

SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGHUP, signal.SIGXCPU)


def set_hangup(_, handler):
    signal.signal(signal.SIGHUP, handler)


def handlers():
    return [signal.getsignal(number) for number in SIGNALS]


@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
def test_a_signal_saves_and_exits_with_75(tmp_path, number):
    path, sender = tmp_path / "out.h5", partial(signal_after, slices=6, signals=[number])
    words = ("run", case_file(tmp_path, quick_case()), "-o", path, *ON_CPU)
    outcome = Child(*words, prepare=[partial(set_hangup, handler=signal.SIG_DFL), sender]).finish(75)
    assert f"Stopped by {number.name}, with everything saved" in outcome.err
    assert not path.exists()
    assert [Parts.find(path).peek(index)["recorded"] for index in (0, 1)] == [4, 2]
    assert_same_result(gpusim.resume(path), run(quick_case()))


def test_a_second_interrupt_stops_at_once(tmp_path):
    path, sender = tmp_path / "out.h5", partial(signal_after, slices=2, signals=[signal.SIGINT] * 2)
    outcome = Child("run", case_file(tmp_path, quick_case()), "-o", path, *ON_CPU, prepare=[sender]).finish(1)
    assert "Stopped at once" in outcome.err
    assert not saved(path, "checkpoint-*")
    assert_same_result(gpusim.resume(path), run(quick_case()))


def test_max_wall_and_checkpoint_every_follow_the_clock(tmp_path, monkeypatch):
    """Each slice takes a minute on a pretended clock."""
    minutes, saves, save = [0], [], snapshot_of
    clock = type("Clock", (), {"monotonic": staticmethod(lambda: 60.0 * minutes[-1])})
    monkeypatch.setattr(stopping, "time", clock)
    monkeypatch.setattr("gpusim._ensemble.worker.time", clock)
    monkeypatch.setattr(
        "gpusim._ensemble.unit.snapshot_of", lambda *given: saves.append(minutes[-1]) or save(*given)
    )
    after_each_slice(monkeypatch, lambda number, _: minutes.append(number))
    source = case_file(tmp_path, quick_case({"time.every": 10}))
    outcome = command("run", source, "-o", tmp_path / "out.h5", *ON_CPU, "--max-wall", "25min", expect=75)
    assert "wall-clock limit" in outcome.err
    assert saves == [10, 20, 25]


def test_in_python_an_interrupt_saves_and_then_raises(tmp_path, monkeypatch):
    path, before = tmp_path / "out.h5", handlers()
    signal_after(monkeypatch, 2, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        run(quick_case(), path)
    assert Parts.find(path).peek(0)["recorded"] == 2
    assert handlers() == before


def test_a_run_in_memory_does_not_claim_to_have_saved(monkeypatch):
    signal_after(monkeypatch, 2)
    with pytest.raises(gpusim.GpusimError, match="nothing of it is kept"):
        run(quick_case())


@pytest.mark.parametrize(("name", "case"), [("run", quick_case), ("sweep", quick_sweep)])
def test_a_stop_during_assembly_is_not_reported_as_done(tmp_path, monkeypatch, name, case):
    arguments = (name, case_file(tmp_path, case()), "-o", tmp_path / "out", *ON_CPU)
    command(*arguments, "--shard", "0/1")
    read_part, computed = Parts.read_part, watch_units(monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr(
            Parts, "read_part", lambda *given: os.kill(os.getpid(), signal.SIGTERM) or read_part(*given)
        )
        assert not command(*arguments, expect=75).out
    assert "Only assembling is left" in command("status", tmp_path / "out").out
    assert not list(tmp_path.rglob("summary.*"))
    command(*arguments)
    assert not computed


def test_a_run_restores_the_handlers_and_works_off_the_main_thread():
    before, expected = handlers(), run(quick_case())
    with pytest.raises(gpusim.InputError):
        run(quick_sweep())
    assert handlers() == before
    with ThreadPoolExecutor() as pool:
        assert_same_result(pool.submit(run, quick_case()).result(), expected)


def test_importing_changes_no_handler():
    script = """
import signal
handlers = lambda: [signal.getsignal(number) for number in signal.valid_signals()]
before = handlers()
import gpusim._cli
from gpusim import run
assert handlers() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def hang_up_at_each_slice(monkeypatch):
    after_each_slice(monkeypatch, lambda *_: signal.raise_signal(signal.SIGHUP))


def test_under_nohup_a_hangup_stops_nothing(tmp_path):
    words = ("run", case_file(tmp_path, quick_case()), "-o", tmp_path / "out.h5", *ON_CPU)
    Child(*words, prepare=[partial(set_hangup, handler=signal.SIG_IGN), hang_up_at_each_slice]).finish(0)


@contextmanager
def unwritable(kind):
    if kind == "full":
        theirs = os.open("/dev/full", os.O_WRONLY)
    else:
        ours, theirs = os.pipe() if kind == "pipe" else pty.openpty()
        os.close(ours)
    yield theirs
    os.close(theirs)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.parametrize("kind", ["full", "pipe", "terminal"])
def test_the_exit_code_stands_when_the_log_cannot_be_written(tmp_path, kind):
    words = ("run", case_file(tmp_path, quick_case()), "-o", tmp_path / "out.h5", *ON_CPU)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}

    def code(*words):
        with unwritable(kind) as log:
            line = [sys.executable, "-m", "gpusim", *map(str, words)]
            # FORCE_COLOR draws the bar, as on a terminal.
            return subprocess.run(
                line, stdout=log, stderr=log, env=environment | {"FORCE_COLOR": "1"}
            ).returncode

    assert code(*words, "--max-wall", 0) == 75
    assert code(*words) == 0
    assert code("run", "--nonsense") == 2
    assert code("example") == 1, "here the output is the product"
