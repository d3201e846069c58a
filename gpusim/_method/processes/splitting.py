"""Half a step of every process, and the limits that they set on the step.

A step is split symmetrically: half of it for each process in turn, all of it for coalescence, and then the
other halves in reverse order. At a given supersaturation, sources and condensation are one process.
"""

import numpy as np

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.processes.breakup import break_pairs, burst
from gpusim._method.processes.condensation import condense
from gpusim._method.processes.exchange import fall_out, inject, inject_grown
from gpusim._method.processes.tables import ProcessTables
from gpusim._method.stepping import StepTotals
from gpusim._method.workspace import Census, Workspace
from gpusim.physics._water import Floats

_SMALL_DROPLET_AREA = 2.338666253832455e-09  # of a radius of 3 um


def process_pace(tables: ProcessTables, bins: Workspace, census: Census) -> Floats:
    """Steps per second, from rates at the bins' midpoints."""
    counts, table = bins.counts[:, :-1], tables.process_bins[:-1]
    bursts, areas, radii = (
        ordered_sum(counts * table[f"middle_{name}"]) for name in ("bursts", "area", "radius")
    )
    fragments = np.zeros(len(counts))
    for larger in range(tables.first_breaking_bin, tables.end_breaking_bin):
        partners = np.arange(tables.first_breaking_bin, larger + 1)
        rates = tables.breakup_cells["fragment_rate"][larger * (larger + 1) // 2 + partners]
        fragments += counts[:, larger] * ordered_sum(rates * counts[:, partners])
    area_rate = tables.area_rate + divided(tables.water_rate * (radii > 0), 1.5 * radii)
    paces = [
        np.full(len(counts), tables.least_pace),
        # In a step, a tenth of the water may fall out, and the mean area may grow by a tenth.
        10 * divided(ordered_sum(bins.masses[:, :-1] * table["middle_fall_rate"]), census.water),
        10 * area_rate / (divided(areas, census.number) + _SMALL_DROPLET_AREA),
        # Breakup may add a hundredth to the droplets.
        100 * divided(np.maximum(fragments, bursts), census.number),
    ]
    if tables.water_rate:
        # How fast droplets grow then depends on their number, so a source may add only a tenth to that.
        supply = tables.source_droplets
        paces.append(10 * divided(supply, census.number + 0.01 * bins.until * supply))
    return np.max(paces, axis=0)


def blank_totals(bins: Workspace) -> StepTotals:
    return {
        name: np.zeros(len(bins.members))
        for name in ("fallout", "rain_fallout", "injected", "condensed", "breakups")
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
    bins.half = half
    for process, is_on in reversed(processes) if half else processes:
        if is_on:
            process(tables, bins, 0.5 * length, totals)
            bins.mend_rounding()
    bins.half = 0
