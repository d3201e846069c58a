"""What a case implies, in words."""

import math
from collections.abc import Iterator

from gpusim._case import Case
from gpusim._case.cloud_census import census_of, cloud_alone
from gpusim._case.levels import longest_fall
from gpusim._case.spectrum import initial_spectrum
from gpusim._ensemble import sizing
from gpusim._method import ALGORITHMS
from gpusim._method.advice import remarks, suggestions, time_on_one_core
from gpusim._method.algorithm import SECONDS_PER_COLLISION
from gpusim._method.processes.cost import BreakupLoad
from gpusim._model.column import Column
from gpusim._model.model import Tables
from gpusim._storage.plan import Plan
from gpusim._words import counted, size_in_words
from gpusim.physics._water import radius_of_mass

STORE_LESS = (
    "Store less, with time.every, output.variables, output.spectra or output.final_state; "
    "or, of clouds or levels, with output.bin_statistics."
)
_SLOW_SECONDS = 60.0
_USUAL_GRID = 4  # bins per doubling


def describe_box(case: Case, tables: Tables) -> str:
    """Its first line can stand alone."""
    grid, cloud = tables.grid, tables.cloud
    droplets, water = cloud.counts.sum(), cloud.masses.sum()
    smallest, largest = radius_of_mass(grid.mass_edges[[0, -1]]) * 1e6
    contents = (
        f"{droplets:.4g} droplets in {grid.volume:.4g} m^3: {droplets / grid.volume / 1e6:.4g} cm^-3 and "
        f"{water / grid.volume * 1e3:.4g} g/m^3"
        if droplets
        else f"An empty box of {grid.volume:.4g} m^3"
    )
    if tables.column:
        contents = _describe_column(case, tables.column)
    if case.clouds:
        totals = [initial_spectrum(cloud_alone(case, each)).totals() for each in census_of(case).extremes]
        most, wettest = map(max, zip((0.0, 0.0), *totals, strict=True))
        contents = (
            f"{counted(case.clouds.count, 'cloud')} of up to {most * grid.volume:.4g} droplets in "
            f"{grid.volume:.4g} m^3: up to {most / 1e6:.4g} cm^-3 and {wettest * 1e3:.4g} g/m^3"
        )
    return (
        f"{contents}, on {counted(grid.bins, 'bin')} from {smallest:.3g} to {largest:.4g} um"
        + "".join(f"; {remark}" for remark in remarks(case, tables))
        + "".join(f"\n{line}" for line in suggestions(case, tables))
    )


def _describe_column(case: Case, column: Column) -> str:
    droplets, water = column.profile.sum() * column.profile_bins.sum(axis=0)
    rate = column.inflow.prod(axis=1).sum() / (column.area * column.level_depth)
    contents = [f"{droplets:.4g} droplets and {water / column.area:.4g} kg/m^2"] * bool(droplets)
    contents += [f"{3600 * rate:.4g} mm/h from above"] * bool(rate)
    return (
        f"A column of {column.area:.4g} m^2, in {counted(column.levels, 'level')} of "
        f"{column.level_depth:.4g} m and steps of {longest_fall(case):.4g} s: "
        + (", with ".join(contents) or "empty at first")
    )


def describe_ensemble(case: Case) -> str:
    if boxes := case.rare.boxes:
        return f"{counted(case.ensemble.realizations, 'replicate')} of {boxes:,} boxes"
    each = counted(case.ensemble.realizations, "realization")
    return f"{counted(case.clouds.count, 'cloud')} of {each}" if case.clouds else each


def describe_work(plans: list[Plan], cost_of_tables: float) -> str:
    """A plan's cost is that of running to the end, since nobody knows beforehand when rain will start."""
    cost = sum(map(sizing.cost_on_a_core, plans)) + cost_of_tables
    is_exact = all(
        ALGORITHMS[plan.algorithm].follows_each_collision
        and plan.case.time.end
        and plan.rows == 1
        and not plan.case.rare.boxes
        for plan in plans
    )
    stops_early = any(plan.case.time.stop != "end" and not plan.case.rare.boxes for plan in plans)
    work = f"about {cost:.1e} collisions, or " * is_exact + time_on_one_core(cost)
    return work + ", less what time.stop saves" * stops_early


def slow_breakup(plan: Plan, tables: Tables, load: BreakupLoad) -> Iterator[str]:
    """Only where a coarser grid is the remedy."""
    case, total = plan.case, sizing.cost_on_a_core(plan) + load.cost_of_tables
    own = total - sizing.cost_on_a_core(plan) * (1 - load.cost / plan.cost)
    is_fine = (case.grid.bins_per_doubling or math.inf) > _USUAL_GRID
    if is_fine and own > total / 2 and total * SECONDS_PER_COLLISION > _SLOW_SECONDS:
        first = f" Its tables come first, and take {time_on_one_core(load.cost_of_tables)}."
        yield (
            f"Breakup on {counted(tables.grid.bins, 'bin')} makes this run take {time_on_one_core(total)}, "
            f"and {size_in_words(load.memory_bytes)} of memory.{first * bool(load.cost_of_tables)} "
            "Halving grid.bins_per_doubling makes it about ten times quicker."
        )
