"""`scripts/benchmark gpu`, as far as it can be tried with no GPU."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from gpusim._backends.cuda import CudaBackend
from tests.support.cases import small_case

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS / "benchmarks")
    return lambda name: runpy.run_path(str(SCRIPTS / "benchmarks" / f"{name}.py"))


def benchmark_gpu(report):
    settings = {"CUDA_VISIBLE_DEVICES": "", "PYTHON": sys.executable}
    return subprocess.run(
        [SCRIPTS / "benchmark", "gpu", report], env=os.environ | settings, capture_output=True, text=True
    )


def test_with_no_gpu_there_is_no_report_and_none_is_ever_replaced(tmp_path):
    report = tmp_path / "report.md"
    refusal = benchmark_gpu(report)
    assert refusal.returncode == 1
    assert "cuda: not available" in refusal.stderr
    assert not report.exists()
    report.write_text("mine")
    assert "exists already" in benchmark_gpu(report).stderr
    assert report.read_text() == "mine"


def test_a_step_that_fails_or_hangs_costs_only_its_own_section(script, tmp_path):
    gpu = script("gpu")
    assert gpu["_DOCTOR_SECONDS"] + sum(step.seconds for step in gpu["STEPS"]) < 8 * 60
    steps = [
        gpu["Step"]("First", ["-c", "raise SystemExit('broken')"], 60),
        gpu["Step"]("Second", ["-c", "import time; time.sleep(60)"], 0.1),
        gpu["Step"]("Third", ["-c", "print('fine')"], 60),
    ]
    assert not gpu["write_report"](tmp_path / "all.md", "a machine", steps)
    lines = [line for line in (tmp_path / "all.md").read_text().splitlines() if line.strip("`")]
    assert lines[1:] == [
        "a machine",
        "## First: FAILED",
        "broken",
        "## Second: NOT FINISHED in 0.1 s",
        "## Third: passed",
        "fine",
    ]
    assert gpu["write_report"](tmp_path / "last.md", "a machine", steps[2:])


def test_the_timings_try_four_batches_and_notice_other_bits(script, cuda_double, monkeypatch):
    def read_wrongly(backend, resident, read=CudaBackend.read):
        state = read(backend, resident)
        state.bins[0, 0] += 1
        return state

    timings, case = script("gpu_timings"), small_case(box={"droplets": 20})
    timing_rows, cuda_double.multiprocessors = timings["timing_rows"], 4
    monkeypatch.setattr("gpusim._backends.launch.Launcher.resident_threads", lambda *_: 512)
    rows = timing_rows(case, 100)
    batches = [(row[1], row[-1]) for row in rows[1:]]
    assert batches == [("512", "yes"), ("64", "yes"), ("256", "yes"), ("128", "yes")]
    rows[1][5], rows[2][5] = "1,200", "300"
    assert timings["constants_from"](rows) == "Measured: GpuSpeed(alone=300, when_full=1200, threads=128)"
    rows = timing_rows(case, 0)
    assert rows[-1][2] == "out of time"
    assert "Too slow" in timings["constants_from"](rows)
    monkeypatch.setattr(CudaBackend, "read", read_wrongly)
    assert timing_rows(case, 100)[-1][-1] == "NO"
