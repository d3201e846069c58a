"""The benchmarks' cases, and the clock that they are timed with."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import gpusim
from gpusim._backends.choice import probe

Outcome = TypeVar("Outcome")

END = 3600.0
GOLOVIN_COEFFICIENT = 1500.0
SHIMA_CONCENTRATION = 2.0**23
SHIMA_RADIUS = 30.531e-6
# b times the volume of water per volume of air, at which the number of droplets decays.
SHIMA_DECAY_RATE = GOLOVIN_COEFFICIENT * SHIMA_CONCENTRATION * 4.1887902047863905 * SHIMA_RADIUS**3

_INITIAL = {
    "golovin": {"distribution": "exponential", "concentration": SHIMA_CONCENTRATION, "radius": SHIMA_RADIUS},
    "hall": {"distribution": "exponential", "water_content": 1e-3, "radius": 9.3e-6},
}


def standard_case(
    kernel: str, droplets: float, realizations: int, bins_per_doubling: int | None = 8, **tables: Any
) -> gpusim.Case:
    """Shima et al. (2009) for golovin, Wang et al. (2007) for hall: an hour, with outputs every 5 min."""
    return gpusim.Case(
        initial=_INITIAL[kernel],
        box={"droplets": droplets},
        collisions={"kernel": kernel},
        grid={"bins_per_doubling": bins_per_doubling} if bins_per_doubling else {},
        time={"end": END, "every": 300},
        ensemble={"realizations": realizations, "seed": 1},
        **tables,
    )


class Timing(NamedTuple):
    nanoseconds: float
    remark: str = ""


def per_collision(work: Callable[[], float], clock: Callable[[], float] = time.process_time) -> Timing:
    """`work` returns how many collisions it made."""
    began = clock()
    collisions = work()
    return Timing(1e9 * (clock() - began) / collisions)


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def chosen_sections(*sections: Callable[[], Outcome]) -> list[Callable[[], Outcome]]:
    """Those that the command line names, or else all."""
    named = {section.__name__: section for section in sections}
    if unknown := [name for name in sys.argv[1:] if name not in named]:
        sys.exit(f"There is no section {unknown[0]}. Choose from {', '.join(named)}.")
    return [named[name] for name in sys.argv[1:] or named]


def collisions_in(result: gpusim.Result) -> float:
    return float(result["collisions"][:, -1].sum())


def describe_machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpu_info.read_text()) if cpu_info.exists() else None
    return f"{found[1] if found else platform.machine()}; cpu backend: {probe('cpu').hardware}"


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_megabytes: float


def start_command(
    folder: Path, case: gpusim.Case | Path, *options: str, output: str = "out.h5"
) -> subprocess.Popen:
    case_file = case if isinstance(case, Path) else folder / f"{output}.json"
    if not case_file.exists():
        case_file.write_text(case.to_json())
    command = [
        "sweep" if getattr(case, "sweep", None) else "run",
        case_file,
        "-o",
        folder / output,
        "--backend",
        "cpu",
        "--quiet",
    ]
    return subprocess.Popen([sys.executable, "-m", "gpusim", *command, *options], stderr=subprocess.DEVNULL)


def wait_for(*starts: Callable[[], subprocess.Popen]) -> Usage:
    """Runs the commands side by side."""
    began, cpu_seconds, peak = time.perf_counter(), 0.0, 0
    for process in [start() for start in starts]:
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        cpu_seconds, peak = cpu_seconds + used.ru_utime + used.ru_stime, max(peak, used.ru_maxrss)
    return Usage(
        time.perf_counter() - began, cpu_seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    )


def whole_command(folder: Path, case: gpusim.Case, *options: str, output: str = "out.h5") -> Usage:
    return wait_for(lambda: start_command(folder, case, *options, output=output))


def in_folder(measure: Callable[[Path], Outcome]) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        return measure(Path(folder))


def alone(case: gpusim.Case, *options: str) -> Callable[[], Usage]:
    return lambda: in_folder(lambda folder: whole_command(folder, case, *options))


def least_of(rounds: int, *measures: Callable[[], Usage]) -> list[Usage]:
    """Takes them in turn, so that a noisy spell hits all alike."""
    return [
        min(each) for each in zip(*([measure() for measure in measures] for _ in range(rounds)), strict=True)
    ]
