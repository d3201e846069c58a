"""What can be counted of the CUDA kernels with no GPU: registers, spills, instructions and bytes.

`scripts/benchmark gpu_kernel` runs this. It runs NVRTC's PTX on the double. Nothing here is a timing.
"""

import math
from contextlib import closing
from unittest.mock import patch

from gpusim._backends.cuda import CudaBackend
from gpusim._backends.launch import COMPILE_OPTIONS, Pacer, source_of
from gpusim._method import ALGORITHMS
from scripts.benchmarks.cases import print_table, standard_case
from tests.support import cuda_double
from tests.support.cuda_double import nvrtc
from tests.support.units import observed, simulate

WARP = 32
# By algorithm: what its work is counted in, and each case's kernel, droplets, bins per doubling and end.
CASES = {
    "exact": (
        "collision",
        [("golovin", 1e3, 8, 3600), ("hall", 1e4, 8, 3600), ("golovin", 1e6, 8, 15), ("hall", 1e6, 8, 600)],
    ),
    "leap": (
        "step",
        [("hall", 1e8, 4, 3600), ("hall", 1e12, 4, 3600), ("hall", 1e16, 4, 3600)],
    ),
}
HEADINGS = [
    "instructions",
    "FP64",
    "bytes",
    "warp: instruction slots",
    "warp: FP64 slots",
    "warp: sector bytes",
    "busy lanes",
]


def print_resources() -> None:
    rows = [
        [kernel, name, *map(str, nvrtc.resource_usage(source_of(kernel), name, COMPILE_OPTIONS)[kernel])]
        for kernel in (each.entry for each in ALGORITHMS.values())
        for name in nvrtc.ARCHITECTURES
    ]
    print_table(["kernel", "architecture", "registers", "spilled bytes", "stack bytes"], rows)


def counts_row(
    double: cuda_double.Double, algorithm: str, kernel: str, droplets: float, grid: int, end: float
) -> list[str]:
    double.reset()
    case = standard_case(kernel, droplets, WARP, grid, method={"algorithm": algorithm}).replace(
        {"time.end": end}
    )
    # The double's own pace must not decide how often a thread stops and starts.
    with closing(CudaBackend()) as backend, patch.object(Pacer, "budget", return_value=1 << 14):
        unit = simulate(backend, case, kept=0)
    work = unit.ledgers["steps"].sum() or observed(unit, "collisions")[-1].sum()
    counts = double.counts[ALGORITHMS[algorithm].entry]
    per_thread = (counts.instructions, counts.fp64_operations, counts.bytes_loaded + counts.bytes_stored)
    per_warp = (WARP * counts.warp_instructions, WARP * counts.warp_fp64_operations, 32 * counts.sectors)
    return [
        f"{kernel}, 1e{math.log10(droplets):.0f} droplets, to {end:.0f} s",
        *(f"{each / work:,.0f}" for each in per_thread + per_warp),
        f"{per_thread[0] / per_warp[0]:.0%}",
    ]


def main() -> None:
    print_resources()
    double = cuda_double.install(count=True)
    for algorithm, (work, cases) in CASES.items():
        print_table(
            [f"`{algorithm}`, per {work}", *HEADINGS],
            [counts_row(double, algorithm, *case) for case in cases],
        )


if __name__ == "__main__":
    main()
