"""Runs the gpusim command: in this process, or in a real one that can be killed."""

import io
import multiprocessing
import os
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

from gpusim._cli import main
from tests.support.runs import cut_finely

PATIENCE_SECONDS = 120  # only ever spent by a test that fails


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def command(*arguments, expect=0):
    """`expect` is the exit code, or None for any."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ending:
        main(list(map(str, arguments)))
    return _checked(Outcome(ending.value.code or 0, out.getvalue(), err.getvalue()), expect)


def _checked(outcome, expect):
    assert expect in (None, outcome.code), outcome
    assert "Traceback" not in outcome.err, outcome.err
    return outcome


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return value


def _in_child(arguments, preparations, logs):
    for descriptor, log in enumerate(logs, start=1):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), descriptor)
    for prepare in (cut_finely, *preparations):
        prepare(pytest.MonkeyPatch())
    main(arguments)


class Child:
    """The command, forked from a server that has done the slow imports.

    Each of `prepare` is a picklable function, which the child first calls with a MonkeyPatch.
    """

    def __init__(self, *arguments, prepare=()):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.support.warm_start"])
        self._folder = tempfile.TemporaryDirectory()
        self._logs = [Path(self._folder.name, name) for name in ("out", "err")]
        for log in self._logs:
            log.touch()
        settings = (list(map(str, arguments)), prepare, self._logs)
        self._process = context.Process(target=_in_child, args=settings, daemon=True)
        self._process.start()

    def finish(self, expect=0):
        self._process.join(PATIENCE_SECONDS)
        self._process.kill()
        with self._folder:
            outcome = Outcome(self._process.exitcode, *(log.read_text() for log in self._logs))
        return _checked(outcome, expect)


def barrier(parties):
    """A preparation that holds children back until all of them are ready."""
    return _Rendezvous(multiprocessing.get_context("forkserver").Barrier(parties))


class _Rendezvous(NamedTuple):
    barrier: object

    def __call__(self, _):
        self.barrier.wait(PATIENCE_SECONDS)
