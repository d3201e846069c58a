"""The templates in scripts/slurm, run against stand-ins for Slurm's commands."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import PATIENCE_SECONDS
from tests.support.runs import (
    assert_same_result,
    assert_same_sweep,
    case_file,
    quick_case,
    quick_sweep,
    run,
    sweep,
)

ROOT = Path(__file__).parents[2]
TEMPLATES = ROOT / "scripts/slurm"

# The real command. A step that is to be ended waits for that after its first slice, so there is no race.
GPUSIM = """
import os, sys, time
from gpusim._cli import main
from gpusim._ensemble.worker import Worker

def advance_and_wait(worker, advance=Worker._advance):
    advance(worker)
    print("Computing", file=sys.stderr, flush=True)
    deadline = time.monotonic() + 60
    while not worker._hooks.should_stop() and time.monotonic() < deadline:
        time.sleep(0.01)

if os.environ["END"]:
    Worker._advance = advance_and_wait
main()
"""


@pytest.fixture
def submit(tmp_path):
    """Runs a command line on the pretended cluster, and returns its log."""
    folder = tmp_path / "bin"
    folder.mkdir()
    (folder / "log").touch()
    stand_in = [sys.executable, "-I", "-S", str(ROOT / "tests/support/slurm_stand_in.py")]
    programs = {name: [*stand_in, name] for name in ("sbatch", "srun", "scontrol")}
    for name, words in (programs | {"gpusim": [sys.executable, "-c", GPUSIM]}).items():
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        (folder / name).chmod(0o755)

    def submit(*words, ends="", expect=0):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SLURM")} | {
            "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}",
            "SLURM_STAND_IN": str(folder),
            "SLURM_STAND_IN_ENDS": ends,
        }
        done = subprocess.run(words, env=environment, capture_output=True, timeout=PATIENCE_SECONDS)
        assert done.returncode == expect, done.stderr.decode()
        return (folder / "log").read_text().splitlines()

    return submit


def test_a_job_saves_on_its_warning_and_requeues_itself(tmp_path, submit):
    path = tmp_path / "my $results; 1.h5"
    words = ("sbatch", TEMPLATES / "job.sbatch", "run", case_file(tmp_path, quick_case()), "-o", path)
    assert submit(*words, ends="100=warning") == ["submit 100", "requeue 100", "100 exit 75", "100 exit 0"]
    assert_same_result(path, run(quick_case()))


def test_a_job_that_is_cancelled_or_fails_is_not_requeued(tmp_path, submit):
    words = ("sbatch", TEMPLATES / "job.sbatch", "run", case_file(tmp_path, quick_case()))
    submit(*words, "-o", tmp_path / "out.h5", ends="100=scancel")
    assert submit(*words) == ["submit 100", "100 exit -15", "submit 101", "101 exit 2"]


def test_an_array_with_a_crashed_and_a_requeued_shard_is_assembled(tmp_path, submit):
    case, folder = quick_sweep(), tmp_path / "my sweep"
    words = (TEMPLATES / "array.sh", "2", "sweep", case_file(tmp_path, case), "-o", folder)
    assert submit(*words, ends="100_0=crash 100_1=warning") == [
        "submit 100",
        "100_0 exit 137",
        "requeue 100_1",
        "100_1 exit 75",
        "100_1 exit 0",
        "submit 101 afterany:100",
        "101 exit 0",
    ]
    sweep(case, tmp_path / "expected")
    assert_same_sweep(folder, tmp_path / "expected")


def test_the_job_asks_for_memory():
    assert "\n#SBATCH --mem=" in (TEMPLATES / "job.sbatch").read_text()


def test_an_array_needs_a_number_of_shards(submit):
    assert submit(TEMPLATES / "array.sh", "sweep", "case.toml", expect=2) == []
