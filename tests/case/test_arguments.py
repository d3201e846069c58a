import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gpusim
from gpusim._case.schema import TABLES

PROGRAM = """\
import json
from gpusim import Case
cloud = {"distribution": "exponential", "radius": 1e-5}
case = Case(initial=[cloud, cloud], box={"droplets": 1e4}, sweep=None)
Case(**json.loads(case.to_json()))
Case(box=case.box).replace({"time.end": 1}, air={"pressure": "850 hPa"})
Case(colisions={"kernel": "hall"})
case.replace(tiem={"end": 1})
Case(box=1e4)
"""


def test_every_table_is_a_named_and_described_argument():
    assert set(inspect.signature(gpusim.Case).parameters) == {*TABLES, "sweep", "clouds", "tables"}
    assert all(f"  {name}: " in gpusim.Case.__doc__ for name in (*TABLES, "sweep", "clouds"))


def test_other_spellings_are_still_read_or_refused(make_case, refusal):
    assert make_case(AIR={"pressure": 9e4}) == make_case(air={"pressure": 9e4})
    assert refusal(make_case, grdi={}) == "grdi is not a table of a case. Did you mean grid?"


def test_mypy_rejects_a_misspelt_table(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "study.py").write_text(PROGRAM)
    report = subprocess.run(
        [sys.executable, "-m", "mypy", "--follow-imports=silent", "--no-site-packages", "study.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(Path(gpusim.__file__).parents[1])},
        capture_output=True,
        text=True,
    ).stdout
    faulty = [line.split(":")[1] for line in report.splitlines() if ": error:" in line]
    assert faulty == ["7", "8", "9"], report
