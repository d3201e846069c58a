"""What a case should cost in time, memory and disk, and how it is cut into units."""

import math
from collections.abc import Collection
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._method import ALGORITHMS
from gpusim._method.processes.cost import breakup_load
from gpusim._method.recording import recording_bytes
from gpusim._method.state import state_bytes
from gpusim._model.model import Tables
from gpusim._quantities import LEDGER, MILESTONES
from gpusim._storage.plan import Plan, kept_realizations

# A unit of about a second on one core makes its file cheap, and leaves shards enough to share.
_UNIT_COLLISIONS = 3e7
_UNIT_BYTES = 32e6
_MOST_IN_A_UNIT = 4096
# Dear realizations still come in units of many, so that a large ensemble is not a flood of files.
_MOST_UNITS_BY_COST = 1024
# Reached only by tens of terabytes of output, whose plan must still be small enough to refuse.
_MOST_UNITS_BY_MEMORY = 1 << 20
# The realizations that a GPU, and the widest CPU, advance together.
_WARP, _VECTOR = 32, 8
_NARROW_VECTOR = 4
# `exact` gains little from vectors, so one that takes over ten seconds or so is better split among shards.
_VECTOR_COLLISIONS = 3e8
# A GPU runs a whole unit at once, however dear. Small units idle its lanes and are slow to save.
_LEAST_FOR_A_GPU = 256
# Beside its arrays, a unit has the copies that wait to be saved.
_MEMORY_PER_UNIT_BYTE = 2
# The arrays by time and bin that assembly holds at its peak.
_ASSEMBLY_ARRAYS = 16
# What HDF5 and the file system add to a file.
_RESULT_OVERHEAD, _PART_OVERHEAD = 48_000, 8_000


def unit_bytes(
    algorithm: str, bins: int, outputs: int, size: int, kept: int, series: Collection[str] = ()
) -> int:
    return state_bytes(bins, ALGORITHMS[algorithm].trends, size) + recording_bytes(
        bins, outputs, size, kept, series
    )


def realization_cost(case: Case, tables: Tables, outputs: int) -> float:
    """In exact collisions, to two digits, so that unlike machines agree. It steers how work is shared out."""
    collisions = ALGORITHMS[tables.algorithm].cost(tables, case.time.end) + breakup_load(case, tables).cost
    return float(f"{collisions + tables.grid.bins * outputs / 10:.1e}")


def cost_on_a_core(plan: Plan) -> float:
    """Of all its realizations. Where they come in vectors, one takes as long as a narrow vector of them."""
    least = _NARROW_VECTOR if ALGORITHMS[plan.algorithm].always_in_vectors else 1
    return plan.cost * max(plan.case.ensemble.realizations, least)


def unit_boundaries(
    case: Case, algorithm: str, bins: int, outputs: int, cost: float, inherited: int, *, for_gpu: bool = False
) -> NDArray[np.int64]:
    """No unit mixes inherited realizations with new ones."""
    realizations = case.ensemble.realizations
    fixed = unit_bytes(algorithm, bins, outputs, 0, 0)
    plain, kept = (
        unit_bytes(algorithm, bins, outputs, 1, count, case.output.variables) - fixed for count in (0, 1)
    )
    # With very many outputs a unit's statistics alone pass the limit. Tiny units would only multiply them.
    room = max(_UNIT_BYTES, fixed)
    # For that reason too, bulky trajectories shrink only the units that keep them.
    bulky = kept_realizations(case) if kept_realizations(case) * kept > 2 * room else 0
    in_vectors = ALGORITHMS[algorithm].always_in_vectors or _VECTOR * cost <= _VECTOR_COLLISIONS
    together = _LEAST_FOR_A_GPU if for_gpu else _VECTOR if in_vectors else 1
    least = max(realizations / _MOST_UNITS_BY_COST, together)
    largest = min(max(_UNIT_COLLISIONS / cost, least), _MOST_IN_A_UNIT)
    starts = []
    for start, stop in pairwise(sorted({0, bulky, inherited, realizations})):
        fitting = max(room / (kept if start < bulky else plain), realizations / _MOST_UNITS_BY_MEMORY)
        size = math.ceil(min(largest, fitting))
        width = max(each for each in (1, _VECTOR, _WARP) if each <= size)
        starts.append(np.arange(start, stop, size // width * width))
    return np.concatenate([*starts, [realizations]])


def result_bytes(case: Case, tables: Tables, outputs: int) -> int:
    """Before compression, which shrinks only the kept trajectories."""
    bins = tables.grid.bins
    each = 8 * (outputs * len(case.output.variables) + len(MILESTONES) + 1)
    if case.output.final_state:
        occupied = (
            bins
            if case.method.counts == "fractional" or tables.is_open
            else min(bins, tables.cloud.counts.sum() + 1)
        )
        each += (
            LEDGER.itemsize + 8 + bins // 8 + int((16 + 4 * ALGORITHMS[tables.algorithm].trends) * occupied)
        )
    by_bin = 8 * outputs * bins * (6 + 2 * kept_realizations(case))
    return case.ensemble.realizations * each + by_bin + tables.kernel.nbytes // 2 + _RESULT_OVERHEAD


def parts_bytes(plan: Plan, bins: int, file_bytes: int) -> int:
    """With the two copies of the plan, each of which holds half of the kernel table."""
    each = unit_bytes(plan.algorithm, bins, len(plan.times), 0, 0) + _PART_OVERHEAD
    return file_bytes + plan.units * each + 8 * (2 * bins + 1) ** 2


def memory_of_unit(plan: Plan, number: int, bins: int) -> int:
    series = plan.case.output.variables
    return _MEMORY_PER_UNIT_BYTE * unit_bytes(
        plan.algorithm, bins, len(plan.times), plan.size(number), plan.kept(number), series
    )


def memory_of_largest_unit(plan: Plan, bins: int) -> int:
    # Units differ only where the kept or the inherited realizations end.
    ends = [0, kept_realizations(plan.case), plan.base.realizations if plan.base else 0]
    numbers = np.minimum(np.searchsorted(plan.boundaries, ends), plan.units - 1)
    return max(memory_of_unit(plan, number, bins) for number in numbers)


def least_memory(plan: Plan, bins: int) -> int:
    """The peak with one unit in flight, beyond what the program itself takes."""
    by_bin = 8 * len(plan.times) * bins
    return memory_of_largest_unit(plan, bins) + _ASSEMBLY_ARRAYS * by_bin


def deal(costs: list[float], hands: int) -> list[int]:
    """A hand for each cost: the dearest go first, each to the hand that holds least."""
    loads, dealt = np.zeros(min(hands, len(costs))), [0] * len(costs)
    for index in sorted(range(len(costs)), key=lambda index: -costs[index]):
        dealt[index] = int(loads.argmin())
        loads[dealt[index]] += costs[index]
    return dealt
