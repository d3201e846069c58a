"""CPU time per collision of gpusim, its peers and three baselines, all on one thread and in this one run.

It times `cuda` too, by the wall clock, on a machine that has a GPU.
"""

import functools
import itertools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import peers
from baselines import Baselines
from cases import (
    Timing,
    collisions_in,
    describe_machine,
    per_collision,
    print_table,
    standard_case,
    whole_command,
)

import gpusim
from gpusim._backends.choice import probe
from gpusim._errors import BackendUnavailable
from gpusim._method import build_tables
from gpusim._method.exact import initial_rate

Measurements = dict[str, Callable[[], Timing]]

ROUNDS = 3
KERNELS, DROPLETS, BINS_PER_DOUBLING = ("golovin", "hall"), (1_000, 65_536, 1_000_000, 10_000_000), (4, 8, 16)
CPU_REALIZATIONS = {1_000: 4096, 65_536: 160, 1_000_000: 12, 10_000_000: 1}
# NumPy takes about a millisecond a step, so it runs a wide ensemble through its first collisions only.
NUMPY_REALIZATIONS, NUMPY_COLLISIONS = 2048, 400
GPU_REALIZATIONS, GPU_COLLISIONS = 100_000, 100_000


def time_gpusim(case: gpusim.Case, backend: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.h5")
        clock = time.perf_counter if backend == "cuda" else time.process_time
        options = {"backend": backend, "threads": 1, "quiet": True}
        return per_collision(lambda: collisions_in(gpusim.run(case, path, **options)), clock)


def cut_short(case: gpusim.Case, collisions: float) -> gpusim.Case:
    end = collisions / initial_rate(build_tables(case))
    return case.replace({"time.end": min(end, case.time.end)})


def grid_of_cases(backend: str) -> Measurements:
    measurements: Measurements = {}
    for kernel, droplets, bins in itertools.product(KERNELS, DROPLETS, BINS_PER_DOUBLING):
        if backend == "cpu":
            case = standard_case(kernel, droplets, CPU_REALIZATIONS[droplets], bins)
        elif backend == "numpy":
            case = cut_short(standard_case(kernel, droplets, NUMPY_REALIZATIONS, bins), NUMPY_COLLISIONS)
        else:
            case = cut_short(standard_case(kernel, droplets, GPU_REALIZATIONS, bins), GPU_COLLISIONS)
        measurements[f"{backend} {kernel} {droplets} {bins}"] = functools.partial(time_gpusim, case, backend)
    return measurements


def works_here(backend: str) -> bool:
    try:
        return bool(probe(backend))
    except BackendUnavailable as reason:
        print(f"{backend} is not timed, as {reason}.\n")
        return False


def prepare() -> tuple[Measurements, Measurements]:
    """Imports and compiles everything. Gives the quick measurements, and the slow ones."""
    preparations: list[list[str]] = []

    def timed(name: str, work: Callable[[], object]) -> object:
        began = time.perf_counter()
        result = work()
        preparations.append([name, f"{time.perf_counter() - began:.1f}"])
        return result

    def warmed_up(make: Callable[[], peers.Realization]) -> peers.Realization:
        realization = make()
        realization(1000)
        return realization

    backends = [name for name in ("cpu", "numpy", "cuda") if works_here(name)]
    for name in backends:
        timed(
            f"gpusim's first run on {name}",
            functools.partial(time_gpusim, standard_case("golovin", 100, 1), name),
        )
    baselines = timed("compiling the baselines", Baselines)
    quick: Measurements = {"floor": functools.partial(baselines.floor, 20_000_000)}
    for method, (droplets, realizations) in itertools.product(
        ("tree", "ancestry"), ((65_536, 100), (1_000_000, 4))
    ):
        quick[f"droplet by droplet, {method}, {droplets:,}"] = functools.partial(
            baselines.droplet_by_droplet, method, droplets, realizations
        )
    slow: Measurements = {"direct method, 1,000,000": functools.partial(baselines.direct_method, 1e6)}
    for name, make, realizations in (("PyPartMC", peers.partmc, 16), ("PySDM", peers.pysdm, 16)):
        try:
            realization = timed(f"{name}'s import and first realization", functools.partial(warmed_up, make))
            slow[f"{name}, 65,536"] = functools.partial(peers.time_peer, realization, realizations)
        except ImportError:
            print(f"{name} is not timed. It comes with gpusim's peers extra.\n")
    slow["numpy, 4,096 realizations of 10,000"] = lambda: time_gpusim(
        standard_case("golovin", 1e4, 4096), "numpy"
    )
    slow["cpu, whole command, 100,000 realizations of 1,000"] = time_whole_command
    for name in backends:
        (quick if name == "cpu" else slow).update(grid_of_cases(name))
    print_table(["left out of the timings", "seconds"], preparations)
    return quick, slow


def time_whole_command() -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        usage = whole_command(Path(folder), standard_case("golovin", 1e3, 100_000), "--threads", "1")
        return Timing(1e9 * usage.cpu_seconds / collisions_in(gpusim.open_result(Path(folder, "out.h5"))))


def print_results(timings: dict[str, Timing]) -> None:
    others = {name: each for name, each in timings.items() if not set(name.split()) & set(KERNELS)}
    print_table(
        ["Golovin kernel, droplets", "ns per collision", ""],
        [[name, f"{each.nanoseconds:,.0f}", each.remark] for name, each in others.items()],
    )
    rows = [
        [backend, kernel, f"{droplets:,}"]
        + [
            f"{timings[f'{backend} {kernel} {droplets} {bins}'].nanoseconds:,.0f}"
            for bins in BINS_PER_DOUBLING
        ]
        for backend, kernel, droplets in itertools.product(("cuda", "cpu", "numpy"), KERNELS, DROPLETS)
        if f"{backend} {kernel} {droplets} 8" in timings
    ]
    print_table(
        ["backend", "kernel", "droplets", *(f"ns, {bins} bins per doubling" for bins in BINS_PER_DOUBLING)],
        rows,
    )


def print_ratios(timings: dict[str, Timing]) -> None:
    cost = {name: timing.nanoseconds for name, timing in timings.items()}
    if peer_costs := [cost[name] for name in ("PyPartMC, 65,536", "PySDM, 65,536") if name in cost]:
        cost["peer"] = min(peer_costs)
    million = "cpu golovin 1000000 8"
    ratios = [
        ("the faster peer / cpu, 65,536 droplets", "peer", "cpu golovin 65536 8", "100 or more"),
        ("droplet by droplet, tree / cpu, 1e6", "droplet by droplet, tree, 1,000,000", million, "6 or more"),
        (
            "droplet by droplet, ancestry / cpu, 1e6",
            "droplet by droplet, ancestry, 1,000,000",
            million,
            "6 or more",
        ),
        ("direct method / cpu, 1e6", "direct method, 1,000,000", million, "30 or more"),
        ("cpu, 1e7 / floor", "cpu golovin 10000000 8", "floor", "4 or less"),
        ("cpu, Hall / Golovin, 1e6", "cpu hall 1000000 8", million, "1.5 or less"),
        (
            "cpu, 100,000 realizations of 1e3, whole command / floor",
            "cpu, whole command, 100,000 realizations of 1,000",
            "floor",
            "15 or less",
        ),
        ("cpu, 16 / 8 bins per doubling, 1e6", "cpu golovin 1000000 16", million, "1.3 or less"),
        (
            "the faster peer / numpy, 4,096 realizations of 1e4",
            "peer",
            "numpy, 4,096 realizations of 10,000",
            "over 1",
        ),
    ]
    rows = [
        [label, f"{cost[above] / cost[below]:.3g}", aim]
        for label, above, below, aim in ratios
        if above in cost and below in cost
    ]
    print_table(["ratio of times", "measured", "aim"], rows)


def main() -> None:
    print(describe_machine(), end="\n\n")
    quick, slow = prepare()
    # The quick ones are repeated between shares of the slow ones, and their least disturbed time counts.
    timings: dict[str, Timing] = {}
    for round_number in range(ROUNDS):
        for name, measure in [*quick.items(), *list(slow.items())[round_number::ROUNDS]]:
            timing = measure()
            timings[name] = min(timing, timings.get(name, timing))
    print_results({name: timings[name] for name in quick | slow})
    print_ratios(timings)


if __name__ == "__main__":
    main()
