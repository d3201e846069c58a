"""What can be counted of the CUDA event loop with no GPU: registers, spills, instructions and bytes.

Needs the `test` extra, as it runs NVRTC's PTX on the tests' double. Nothing here is a timing.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from cases import print_table, standard_case

from gpusim._backends.launch import COMPILE_OPTIONS
from gpusim._backends.sources import joined_source
from tests.support import cuda_double
from tests.support.cuda_double import nvrtc

KERNEL = "advance_exact"
WARP = 32


def print_resources() -> None:
    source = joined_source("exact/device.cu")
    usage = {
        name: nvrtc.resource_usage(source, name, COMPILE_OPTIONS)[KERNEL] for name in nvrtc.ARCHITECTURES
    }
    rows = [[name, *map(str, each)] for name, each in usage.items()]
    print_table(["architecture", "registers", "spilled bytes", "stack bytes"], rows)


def counts_row(double: object, kernel: str, droplets: float, end: float) -> list[str]:
    import gpusim

    double.reset()
    case = standard_case(kernel, droplets, WARP).replace({"time.end": end})
    collisions = gpusim.run(case, backend="cuda", batch=WARP, quiet=True)["collisions"][:, -1].sum()
    counts = double.counts[KERNEL]
    per_thread = (counts.instructions, counts.fp64_operations, counts.bytes_loaded + counts.bytes_stored)
    per_warp = (WARP * counts.warp_instructions, WARP * counts.warp_fp64_operations, 32 * counts.sectors)
    return [
        f"{kernel}, {droplets:,.0f}, to {end:.0f} s",
        *(f"{each / collisions:,.0f}" for each in per_thread + per_warp),
    ]


def main() -> None:
    print_resources()
    double = cuda_double.install(count=True)
    cases = [("golovin", 1e3, 3600), ("hall", 1e4, 3600), ("golovin", 1e6, 15), ("hall", 1e6, 600)]
    headings = [
        "instructions",
        "FP64",
        "bytes",
        "warp: instruction slots",
        "warp: FP64 slots",
        "warp: sector bytes",
    ]
    print_table(["per collision", *headings], [counts_row(double, *case) for case in cases])


if __name__ == "__main__":
    main()
