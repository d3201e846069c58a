"""Checks and times the first GPU, and writes one report. It needs no network, and under eight minutes."""

import argparse
import os
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
SAME_BITS = [
    f"tests/backends/test_{name}.py"
    for name in ("arithmetic", "same_bits", "leap_bits", "process_bits", "running_ahead")
]
_DOCTOR_SECONDS = 30


class Step(NamedTuple):
    title: str
    arguments: list[str]  # of Python
    seconds: float  # after which it is ended


# Each has a process of its own, so that one that hangs or fails costs only its own section.
STEPS = [
    Step("Exact solutions", ["-m", "gpusim", "validate", "--backend", "cuda"], 100),
    Step(
        "The same bits as on a CPU",
        ["-m", "pytest", "-q", "--tb=short", *SAME_BITS],
        140,
    ),
    Step("Timings", ["scripts/benchmarks/gpu_timings.py"], 190),
]


def carry_out(step: Step) -> tuple[str, str]:
    """The verdict, and all that it printed."""
    first_gpu = os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(",")[0]
    settings = {"CUDA_VISIBLE_DEVICES": first_gpu, "PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": "1"}
    try:
        done = subprocess.run(
            [sys.executable, *step.arguments],
            cwd=ROOT,
            env=os.environ | settings,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=step.seconds,
        )
    except subprocess.TimeoutExpired as error:
        return f"NOT FINISHED in {step.seconds:g} s", (error.stdout or b"").decode(errors="replace")
    return "FAILED" if done.returncode else "passed", done.stdout.decode(errors="replace")


def write_report(path: Path, installation: str, steps: list[Step]) -> bool:
    """Grows with each step, so that a job that is killed leaves what it had. True if all passed."""
    verdicts = []
    with path.open("x", encoding="utf-8", buffering=1) as report:
        report.write(f"# gpusim on a GPU\n\n```\n{installation.strip()}\n```\n")
        for step in steps:
            verdict, output = carry_out(step)
            print(f"{step.title}: {verdict}", flush=True)
            report.write(f"\n## {step.title}: {verdict}\n\n```\n{output.strip()}\n```\n")
            verdicts.append(verdict)
    return set(verdicts) == {"passed"}


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark gpu", description=__doc__)
    parser.add_argument(
        "report", nargs="?", type=Path, default=Path("gpu-report.md"), help="from the top of the checkout"
    )
    path = parser.parse_args().report.resolve()
    if path.exists() or not os.access(path.parent, os.W_OK):
        sys.exit(f"{path} exists already, or its folder cannot be written to. Name another file.")
    _, doctor = carry_out(Step("", ["-m", "gpusim", "doctor"], _DOCTOR_SECONDS))
    if "cuda: works" not in doctor or "cpu: works" not in doctor:
        sys.exit(f'{doctor}Both cuda and cpu must work. Install with: pip install -e ".[cuda12]" pytest')
    versions = sorted(
        {
            f"{each.name} {each.version}"
            for each in distributions()
            if any(word in str(each.name) for word in ("cupy", "nvrtc"))
        }
    )
    passed = write_report(path, doctor + ", ".join(versions), STEPS)
    print(f"The report is {path}.")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
