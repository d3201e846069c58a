import subprocess
import sys

import pytest

from gpusim._examples import example_names
from tests.support.commands import command


def test_doctor_reports_each_backend(cuda_double):
    assert command("doctor").out.count(": works (") == 3
    cuda_double.devices = 0
    assert "cuda: not available, as no GPU" in command("doctor").out


def test_example_lists_the_cases_and_refuses_an_unknown_one():
    assert [line.split()[0] for line in command("example").out.splitlines()] == list(example_names())
    assert "hall" in command("example", "hal", expect=2).err


@pytest.mark.parametrize("name", example_names())
def test_a_printed_example_is_a_case(tmp_path, name):
    text = command("example", name).out
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    described = command("sweep" if "[sweep]" in text else "run", tmp_path / "case.toml", "--dry-run").out
    assert "File size" in described


def test_help_names_the_commands_without_the_slow_imports():
    words = [sys.executable, "-X", "importtime", "-m", "gpusim", "--help"]
    shown = subprocess.run(words, capture_output=True, text=True, check=True)
    assert all(name in shown.stdout for name in ("run", "resume", "sweep", "status", "doctor", "example"))
    imported = {line.split("|")[-1].strip() for line in shown.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "h5py", "pint", "pydantic"}
