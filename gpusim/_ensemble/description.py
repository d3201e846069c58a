"""What a case implies, in words."""

from gpusim._case import Case
from gpusim._ensemble import sizing
from gpusim._method import ALGORITHMS
from gpusim._method.advice import remarks, suggestions, time_on_one_core
from gpusim._model.model import Tables
from gpusim._storage.plan import Plan
from gpusim._words import counted, size_in_words
from gpusim.physics._water import radius_of_mass

STORE_LESS = "Store less, with time.every, output.variables, output.spectra or output.final_state."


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
    return (
        f"{contents}, on {counted(grid.bins, 'bin')} from {smallest:.3g} to {largest:.4g} um"
        + "".join(f"; {remark}" for remark in remarks(case, tables))
        + "".join(f"\n{line}" for line in suggestions(case, tables))
    )


def describe_work(plans: list[Plan]) -> str:
    """A plan's cost is that of running to the end, since nobody knows beforehand when rain will start."""
    cost = sum(plan.cost * plan.case.ensemble.realizations for plan in plans)
    is_exact = all(ALGORITHMS[plan.algorithm].follows_each_collision for plan in plans)
    stops_early = any(plan.case.time.stop != "end" for plan in plans)
    work = f"about {cost:.1e} collisions, or " * is_exact + time_on_one_core(cost)
    return work + ", less what time.stop saves" * stops_early


def describe_plan(plan: Plan, tables: Tables) -> list[str]:
    outputs, realizations = len(plan.times), plan.case.ensemble.realizations
    memory = sizing.least_memory(plan, tables.grid.bins)
    further = sizing.memory_of_largest_unit(plan, tables.grid.bins)
    return [
        describe_box(plan.case, tables),
        f"{counted(realizations, 'realization')} with {outputs:,} outputs, "
        f"in {counted(plan.units, 'work unit')}",
        f"Work: {describe_work([plan])}",
        f"Memory: up to {size_in_words(memory)} beyond the program's own, and {size_in_words(further)} "
        "for each further unit in flight",
        f"File size: up to {size_in_words(sizing.result_bytes(plan.case, tables, outputs))}",
    ]
