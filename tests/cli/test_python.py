"""The Python interface explains itself, to people and to type checkers."""

import inspect
import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import gpusim
from gpusim._options import Keywords, Options
from tests.support.commands import command
from tests.support.manual import PAGES, blocks
from tests.support.runs import case_file, names_in, quick_case, quick_sweep, run, sweep

OPTIONS = {each.name for each in fields(Options)}


@pytest.mark.parametrize("function", [gpusim.run, gpusim.resume, gpusim.sweep])
def test_every_option_is_named_typed_and_documented(function):
    assert inspect.signature(function).parameters.keys() >= OPTIONS
    assert Keywords.__annotations__.keys() == OPTIONS - {"shard"}
    assert set(re.findall(r"^ +(\w+): ", gpusim.run.__doc__, re.MULTILINE)) >= OPTIONS


def test_a_misspelt_option_is_bad_input(tmp_path):
    run(quick_case(), tmp_path / "out.h5")
    for function, arguments in (
        (gpusim.resume, [tmp_path / "out.h5"]),
        (gpusim.sweep, [quick_sweep(), tmp_path / "out"]),
    ):
        with pytest.raises(gpusim.InputError, match="no option thraeds"):
            function(*arguments, thraeds=2)


PROGRAM = """\
from typing import assert_type
import gpusim
case = gpusim.example("hall")
assert_type(gpusim.run(case, threads=2, max_wall="1 h", devices=[0]), gpusim.Result)
assert_type(gpusim.run(case, "out.h5", shard=(0, 2)), None)
assert_type(gpusim.resume("out.h5", until="2 h"), gpusim.Result)
assert_type(gpusim.resume("out.h5", shard="0/2"), None)
gpusim.sweep(case, "out").sizes
assert_type(gpusim.sweep(case, "out", shard="0/2"), None)
assert_type(gpusim.dry_run(case).file_bytes, int)
gpusim.run(case, thraeds=2)  # wrong
gpusim.resume("out.h5", untill=2)  # wrong
gpusim.sweep(case, "out", quiet="no")  # wrong
gpusim.run(case, shard=(0, 2))  # wrong
gpusim.rnu(case)  # wrong
gpusim.physics.hal(1, 2)  # wrong
gpusim.Case(bocks={"droplets": 1})  # wrong
gpusim.open_result("out.h5").plot(tims=[0])  # wrong
gpusim.open_sweep("out").to_xaray()  # wrong
gpusim.compare("out.h5", bluk=True)  # wrong
"""
MYPY_SETTINGS = """\
[mypy]
check_untyped_defs = True
[mypy-dask_jobqueue.*,distributed.*]
ignore_missing_imports = True
follow_imports = skip
"""


def test_mypy_accepts_the_manual_and_rejects_what_is_misspelt(tmp_path):
    pytest.importorskip("mypy")
    manual = {
        f"{page.stem}_{index}.py": text
        for page in PAGES
        for index, (language, text) in enumerate(blocks(page))
        if language in ("python", "py")
    }
    assert manual
    for name, text in (manual | {"program.py": PROGRAM, "mypy.ini": MYPY_SETTINGS}).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    # On the path and not among the sources, a package is checked only if it has py.typed.
    environment = os.environ | {"PYTHONPATH": str(Path(gpusim.__file__).parents[1])}
    words = [sys.executable, "-m", "mypy", "program.py", *manual]
    said = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    lines = enumerate(PROGRAM.splitlines(), 1)
    wrong = {f"program.py:{number}" for number, line in lines if line.endswith("# wrong")}
    assert set(re.findall(r"^(.*): error", said, re.MULTILINE)) == wrong, said


def test_the_examples_are_those_that_the_command_prints(tmp_path):
    listing = command("example").out
    for name, description in gpusim.examples().items():
        assert description in listing
        (tmp_path / "case.toml").write_text(command("example", name).out)
        assert gpusim.example(name) == gpusim.load_case(tmp_path / "case.toml")
    assert len(gpusim.examples()) == listing.count("\n")
    with pytest.raises(gpusim.InputError, match="The examples are"):
        gpusim.example("hal")


@pytest.mark.parametrize(
    ("verb", "make", "realizations"), [("run", quick_case, 10), ("sweep", quick_sweep, 40)]
)
def test_a_dry_run_says_what_the_command_does(tmp_path, monkeypatch, verb, make, realizations):
    monkeypatch.chdir(tmp_path)
    case = make({"grid.max_radius": "70 um", "box.droplets": 1})
    forecast = gpusim.dry_run(case)
    assert not names_in()
    outcome = command(verb, case_file(tmp_path, case), "--dry-run")
    assert f"{forecast}\n" == outcome.out + outcome.err
    assert forecast.realizations == realizations


def test_a_dry_run_leaves_out_a_sweeps_finished_points(tmp_path):
    sweep(quick_sweep({"sweep.box.droplets": [30]}), tmp_path)
    assert gpusim.dry_run(quick_sweep(), tmp_path).realizations == 20
