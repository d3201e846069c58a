"""What a case implies, in words."""

import numpy as np

from gpusim._case import Case, notices
from gpusim._ensemble.deciding import sizing
from gpusim._method.advice import advise, remarks, suggestions, time_on_one_core
from gpusim._model.model import Tables
from gpusim._storage.plan import Plan
from gpusim._words import counted
from gpusim.physics._water import radius_of_mass

STORE_LESS = "Store less, with time.every, output.variables, output.spectra or output.final_state."


def size_in_words(size: float) -> str:
    power = int(np.clip(np.log10(max(size * 1.001, 1)) // 3, 1, 5))
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def describe_box(case: Case, tables: Tables) -> str:
    """Its first line can stand alone."""
    box = tables.box
    droplets, water = box.counts.sum(), box.masses.sum()
    smallest, largest = radius_of_mass(box.mass_edges[[0, -1]]) * 1e6
    contents = (
        f"{droplets:.4g} droplets in {box.volume:.4g} m^3: {droplets / box.volume / 1e6:.4g} cm^-3 and "
        f"{water / box.volume * 1e3:.4g} g/m^3"
        if droplets
        else f"An empty box of {box.volume:.4g} m^3"
    )
    return (
        f"{contents}, on {counted(box.bins, 'bin')} from {smallest:.3g} to {largest:.4g} um"
        + "".join(f"; {remark}" for remark in remarks(case, tables))
        + "".join(f"\n{line}" for line in suggestions(case, tables))
    )


def describe_work(plans: list[Plan]) -> str:
    """A plan's cost is that of running to the end, since nobody knows beforehand when rain will start."""
    cost = sum(plan.cost * plan.case.ensemble.realizations for plan in plans)
    is_exact = all(plan.algorithm == "exact" for plan in plans)
    stops_early = any(plan.case.time.stop != "end" for plan in plans)
    work = f"about {cost:.1e} collisions, or " * is_exact + time_on_one_core(cost)
    return work + ", less what time.stop saves" * stops_early


def describe_plan(plan: Plan, tables: Tables) -> list[str]:
    outputs, realizations = len(plan.times), plan.case.ensemble.realizations
    memory = sizing.least_memory(plan, tables.box.bins)
    further = sizing.MEMORY_PER_UNIT_BYTE * sizing.largest_unit_bytes(plan, tables.box.bins)
    return [
        describe_box(plan.case, tables),
        f"{counted(realizations, 'realization')} with {outputs:,} outputs, "
        f"in {counted(plan.units, 'work unit')}",
        f"Work: {describe_work([plan])}",
        f"Memory: up to {size_in_words(memory)} beyond the program's own, and {size_in_words(further)} "
        "for each further unit in flight",
        f"File size: up to {size_in_words(sizing.result_bytes(plan.case, tables, outputs))}",
    ]


def notices_about(case: Case, tables: Tables) -> list[str]:
    return [*notices(case), *advise(case, tables)]
