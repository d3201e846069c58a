"""What a case implies, in words."""

import numpy as np

from gpusim._case import Case, notices
from gpusim._ensemble.deciding import sizing
from gpusim._method.exact.bounds import largest_nodes
from gpusim._method.unit import unit_bytes
from gpusim._model.advice import advise
from gpusim._model.model import Tables
from gpusim._storage.plan import Plan
from gpusim.physics._water import radius_of_mass


def size_in_words(size: float) -> str:
    power = int(np.clip(np.log10(max(size * 1.001, 1)) // 3, 1, 5))
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def describe_box(tables: Tables) -> str:
    box = tables.box
    droplets, water = box.counts.sum(), box.masses.sum()
    smallest, largest = radius_of_mass(box.mass_edges[[0, -1]]) * 1e6
    return (
        f"{droplets:.4g} droplets in {box.volume:.4g} m^3: {droplets / box.volume / 1e6:.4g} cm^-3 and "
        f"{water / box.volume * 1e3:.4g} g/m^3, on {box.bins} bins from {smallest:.3g} to {largest:.4g} um"
    )


def describe_work(plans: list[Plan]) -> str:
    """A plan's cost is that of running to the end, since nobody knows beforehand when rain will start."""
    collisions = sum(plan.cost * plan.case.ensemble.realizations for plan in plans)
    stops_early = any(plan.case.time.stop != "end" for plan in plans)
    return f"about {collisions:.1e} collisions{', less those that time.stop saves' if stops_early else ''}"


def describe_plan(plan: Plan, tables: Tables) -> list[str]:
    outputs, realizations = len(plan.times), plan.case.ensemble.realizations
    memory = unit_bytes(tables.box.bins, outputs, plan.size(0), plan.kept(0))
    return [
        describe_box(tables),
        f"{realizations:,} realizations with {outputs:,} outputs, in {plan.units:,} work units",
        f"Work: {describe_work([plan])}",
        f"Memory: {size_in_words(memory)} for each unit in flight",
        f"File size: up to {size_in_words(sizing.result_bytes(plan.case, tables, outputs))}",
    ]


def notices_about(case: Case, tables: Tables) -> list[str]:
    found = [*notices(case), *advise(case, tables.box)]
    if reason := _why_nothing_collides(case, tables):
        found.append(f"No collision is possible, because {reason}.")
    return found


def _why_nothing_collides(case: Case, tables: Tables) -> str | None:
    counts = tables.box.counts
    if case.method.counts == "poisson":
        most = np.where(counts > 0, 2.0, 0.0)
    elif case.method.counts == "rounded":
        most = np.ceil(counts) if counts.sum() > 1 + 1e-9 else np.zeros(1)
    else:
        most = np.floor(counts)
    if most.sum() < 2:
        if case.method.counts == "fractional" and counts.sum() >= 2:
            return 'fewer than two whole droplets lie in the bins. Use counts = "rounded" in [method]'
        return "the box holds fewer than two droplets"
    pairs = np.outer(most > 0, most > 0) & ~np.diag(most < 2)
    if not largest_nodes(tables.kernel)[pairs].any():
        return "the kernel is zero for every pair of these droplets"
    return None
