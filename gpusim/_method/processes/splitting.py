"""Half a step of every process.

A step is split symmetrically: half of it for each process in turn, all of it for coalescence, and then the
other halves in reverse order. At a given supersaturation, sources and condensation are one process.
"""

import numpy as np

from gpusim._method.processes.breakup import break_pairs, burst
from gpusim._method.processes.condensation import condense
from gpusim._method.processes.exchange import fall_out, inject, inject_grown
from gpusim._method.processes.tables import ProcessTables
from gpusim._method.stepping import StepTotals
from gpusim._method.workspace import Workspace
from gpusim.physics._water import Floats


def blank_totals(bins: Workspace) -> StepTotals:
    return {
        name: np.zeros(len(bins.members))
        for name in ("fallout", "rain_fallout", "injected", "condensed", "breakups", "step_raindrops")
    }


def _grow(tables: ProcessTables, bins: Workspace, time: Floats, totals: StepTotals) -> None:
    condense(tables, bins, time, totals)
    if tables.has_source and tables.area_rate:
        inject_grown(tables, bins, time, totals)


def half_step(tables: ProcessTables, bins: Workspace, length: Floats, half: int, totals: StepTotals) -> None:
    processes = (
        (inject, tables.has_source and not tables.area_rate),
        (fall_out, tables.has_fallout),
        (_grow, tables.area_rate + tables.water_rate > 0),
        (break_pairs, tables.end_breaking_bin > 0),
        (burst, tables.has_bursts),
    )
    bins.half, raindrops = half, bins.raindrops()
    for process, is_on in reversed(processes) if half else processes:
        if is_on:
            process(tables, bins, 0.5 * length, totals)
            bins.mend_rounding()
            # Counted after each process, since the next may take a new raindrop away again.
            before, raindrops = raindrops, bins.raindrops()
            totals["step_raindrops"] += np.maximum(raindrops - before, 0)
    bins.half = 0
