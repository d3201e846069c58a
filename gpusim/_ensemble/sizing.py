"""What a case should cost in time, memory and disk, and how it is cut into units."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case, box_count, cloud_count
from gpusim._case.cloud_census import census_of
from gpusim._case.levels import level_count
from gpusim._method import ALGORITHMS
from gpusim._method.column_tables import cost_of_realization
from gpusim._method.processes.cost import breakup_load
from gpusim._method.recording import USUAL_RECORD, Recorded, recording_bytes
from gpusim._method.state import state_bytes
from gpusim._model.model import Tables
from gpusim._quantities import COLUMN_SERIES, FIRST_RATE, LEDGER, MILESTONES, OBSERVED, observed_width
from gpusim._storage.cloud_arrays import cloud_bytes
from gpusim._storage.plan import Plan, kept_realizations
from gpusim._storage.result_variables import keeps_state

# A unit of about a second on one core makes its file cheap, and leaves shards enough to share.
_UNIT_COLLISIONS = 3e7
_UNIT_BYTES = 32e6
_MOST_IN_A_UNIT = 4096
# Dear realizations still come in units of many, so that a large ensemble is not a flood of files.
_MOST_UNITS_BY_COST = 1024
# Reached only by tens of terabytes of output, whose plan must still be small enough to refuse.
_MOST_UNITS_BY_MEMORY = 1 << 20
_STATISTICS_BYTES, _FEWEST_UNITS_BY_STATISTICS = 1e9, 16
# The realizations that a GPU, and the widest CPU, advance together.
WARP, _VECTOR = 32, 8
_NARROW_VECTOR = 4
# `exact` gains little from vectors, so one that takes over ten seconds or so is better split among shards.
_VECTOR_COLLISIONS = 3e8
# A GPU runs a whole unit at once, however dear. Small units idle its lanes and are slow to save.
_LEAST_FOR_A_GPU = 256
# Clouds are sorted within their unit, and a large one gives each warp more alike ones.
_LEAST_OF_CLOUDS_FOR_A_GPU = 2048
# Beside its arrays, a unit has the copies that wait to be saved.
_MEMORY_PER_UNIT_BYTE = 2
# The arrays by time and bin that assembly holds at its peak.
_ASSEMBLY_ARRAYS = 16
# For a pair of occupied bins at one output, and for laying out one bin of a cloud.
_COST_OF_RATES, _COST_OF_BIN_RATES, _COST_OF_A_FIRST_BIN = 0.25, 3.0, 1.0
_FIRST_BIN_BYTES = 16
# For a bin of a box in one step of a replicate. Then, of a box: its descent in a step, and the rest.
_COST_OF_A_STEP, _COST_OF_AN_OPEN_STEP, _PARENT_BYTES, _RESAMPLING_BYTES = 0.2, 0.8, 4, 120
# What HDF5 and the file system add to a file.
_RESULT_OVERHEAD, _PART_OVERHEAD = 48_000, 8_000


def unit_bytes(
    algorithm: str, bins: int, outputs: int, size: int, kept: int, what: Recorded = USUAL_RECORD
) -> int:
    """For each of its clouds."""
    return state_bytes(bins, ALGORITHMS[algorithm].trends, size * what.rows) + recording_bytes(
        bins, outputs, size, kept, what
    )


def realization_cost(case: Case, tables: Tables, outputs: int) -> float:
    """In exact collisions, to two digits, so that unlike machines agree. It steers how work is shared out."""
    collisions = cost_of_realization(ALGORITHMS[tables.algorithm], tables, case.time.end)
    collisions += breakup_load(case, tables).cost
    if boxes := case.rare.boxes:
        of_a_step = tables.grid.bins * (_COST_OF_AN_OPEN_STEP if tables.is_open else _COST_OF_A_STEP)
        return float(f"{boxes * (collisions + of_a_step * (case.rare.steps or 0)):.1e}")
    outputs *= tables.rows
    has_rates = case.output.bin_rates or observed_width(case.output.variables) > FIRST_RATE
    of_a_pair = _COST_OF_RATES * has_rates + _COST_OF_BIN_RATES * bool(case.output.bin_rates)
    cost = (
        collisions * (case.time.end > 0)
        + outputs * of_a_pair * np.count_nonzero(tables.cloud.counts >= 1) ** 2 / 2
    )
    if case.clouds:
        census = census_of(case)
        cost *= 1 - (census.missing + census.empty * (not case.source)) / case.clouds.count
        cost += _COST_OF_A_FIRST_BIN * tables.grid.bins / case.ensemble.realizations
    return float(f"{cost + tables.grid.bins * outputs / 10:.1e}")


def cost_on_a_core(plan: Plan) -> float:
    """Of all its realizations. Where they come in vectors, one takes as long as a narrow vector of them."""
    least = _NARROW_VECTOR if ALGORITHMS[plan.algorithm].always_in_vectors else 1
    return plan.cost * max(box_count(plan.case), least / plan.rows)


def _largest_unit(case: Case, algorithm: str, cost: float, for_gpu: bool) -> float:
    """In realizations, where memory allows."""
    in_vectors = ALGORITHMS[algorithm].always_in_vectors or _VECTOR * cost <= _VECTOR_COLLISIONS
    on_gpu = _LEAST_OF_CLOUDS_FOR_A_GPU if case.clouds else _LEAST_FOR_A_GPU
    together = on_gpu if for_gpu else _VECTOR if in_vectors else 1
    if level_count(case):  # whose levels fill a CPU's vectors. A warp has one level of several columns
        together = WARP if for_gpu else 1
    return min(max(_UNIT_COLLISIONS / cost, box_count(case) / _MOST_UNITS_BY_COST, together), _MOST_IN_A_UNIT)


def _in_whole_vectors(size: float) -> int:
    size = math.ceil(size)
    return size - size % max(each for each in (1, _VECTOR, WARP) if each <= size)


def unit_boundaries(
    case: Case, algorithm: str, bins: int, outputs: int, cost: float, inherited: int, *, for_gpu: bool = False
) -> NDArray[np.int64]:
    """No unit mixes inherited realizations with new ones."""
    realizations, what = case.ensemble.realizations, Recorded.of(case)
    if case.rare.probability:
        return np.arange(realizations + 1)
    fixed = unit_bytes(algorithm, bins, outputs, 0, 0, what)
    plain, kept = (unit_bytes(algorithm, bins, outputs, 1, count, what) - fixed for count in (0, 1))
    # With very many outputs a unit's statistics alone pass the limit. Tiny units would only multiply them.
    room = max(_UNIT_BYTES, fixed)
    # For that reason too, bulky trajectories shrink only the units that keep them.
    bulky = kept_realizations(case) if kept_realizations(case) * kept > 2 * room else 0
    # Nor may the statistics of all the parts fill the disk, as those of a column's levels could.
    least = realizations / max(_STATISTICS_BYTES / max(fixed, 1), _FEWEST_UNITS_BY_STATISTICS)
    largest, starts = max(_largest_unit(case, algorithm, cost, for_gpu), least), []
    for start, stop in pairwise(sorted({0, bulky, inherited, realizations})):
        fitting = max(room / (kept if start < bulky else plain), box_count(case) / _MOST_UNITS_BY_MEMORY)
        starts.append(np.arange(start, stop, _in_whole_vectors(min(largest, fitting))))
    return np.concatenate([*starts, [realizations]])


def cut_into_units(plan: Plan, bins: int, *, for_gpu: bool = False) -> Plan:
    """Likewise for inherited clouds."""
    case, algorithm, outputs, base = plan.case, plan.algorithm, len(plan.times), plan.base
    boundaries = unit_boundaries(
        case, algorithm, bins, outputs, plan.cost, base.realizations if base else 0, for_gpu=for_gpu
    )
    count, widest = cloud_count(case), int(np.diff(boundaries).max())
    each = unit_bytes(
        algorithm, bins, outputs, widest, min(kept_realizations(case), widest), Recorded.of(case)
    )
    fitting = max(_UNIT_BYTES / each, count * (len(boundaries) - 1) / _MOST_UNITS_BY_MEMORY)
    step = _in_whole_vectors(
        max(min(_largest_unit(case, algorithm, plan.cost, for_gpu) // widest, fitting), 1)
    )
    ranges = pairwise(sorted({0, base.clouds if base else 0, count}))
    cloud_boundaries = np.concatenate([*(np.arange(start, stop, step) for start, stop in ranges), [count]])
    return replace(plan, boundaries=boundaries, cloud_boundaries=cloud_boundaries)


def bytes_by_bin(case: Case, bins: int, outputs: int) -> tuple[int, int, int]:
    """In a result: of the bins' statistics, of one kept realization of each cloud, and of the bins' rates."""
    one_variable = 8 * outputs * bins * cloud_count(case) * (level_count(case) + 1)
    return 6 * one_variable, 2 * one_variable, 2 * one_variable * case.ensemble.realizations


def result_bytes(case: Case, tables: Tables, outputs: int) -> int:
    """Before compression, which shrinks only the bins of single realizations."""
    bins, what = tables.grid.bins, Recorded.of(case)
    if paths := case.rare.paths:
        each = outputs + 2 * paths + ((case.rare.steps or 0) + 1) * (2 + paths * len(what.series))
        return (
            8 * (case.ensemble.realizations * each + 5 * outputs)
            + tables.kernel.nbytes // 2
            + 3 * _RESULT_OVERHEAD
        )
    each = 8 * (outputs * len(what.series) + len(MILESTONES) + 1)
    if keeps_state(case):
        may_be_full = case.method.counts == "fractional" or tables.is_open or case.clouds or tables.column
        occupied = bins if may_be_full else min(bins, tables.cloud.counts.sum() + 1)
        each += (
            LEDGER.itemsize + 8 + bins // 8 + int((16 + 4 * ALGORITHMS[tables.algorithm].trends) * occupied)
        )
    statistics, spectra, rates = bytes_by_bin(case, bins, outputs)
    by_bin = statistics * what.bin_statistics + spectra * kept_realizations(case) + rates * what.bin_rates
    shared = tables.kernel.nbytes // 2 + _RESULT_OVERHEAD
    if tables.column:
        each = each * tables.rows + 8 * outputs * len(COLUMN_SERIES)
        by_bin += statistics // (tables.rows - 1) * (not what.bin_statistics)
    return box_count(case) * each + cloud_count(case) * 8 * outputs + by_bin + cloud_bytes(case) + shared


def parts_bytes(plan: Plan, bins: int, file_bytes: int) -> int:
    """With the two copies of the plan, each of which holds half of the kernel table."""
    if plan.case.rare.probability:  # with the two checkpoints of one replicate
        return file_bytes + plan.units * _PART_OVERHEAD + memory_of_unit(plan, 0, bins)
    statistics = unit_bytes(plan.algorithm, bins, len(plan.times), 0, 0, Recorded.of(plan.case))
    ledgers = 0 if keeps_state(plan.case) else box_count(plan.case) * plan.rows * LEDGER.itemsize
    of_units = statistics * cloud_count(plan.case) * plan.units_across + plan.units * _PART_OVERHEAD
    return file_bytes + ledgers + of_units + 8 * (2 * bins + 1) ** 2


def memory_of_unit(plan: Plan, number: int, bins: int) -> int:
    if boxes := (rare := plan.case.rare).boxes:
        descent = boxes * (_PARENT_BYTES * (rare.steps or 0) + _RESAMPLING_BYTES)
        paths = 8 * (rare.paths or 0) * (rare.steps or 0) * len(OBSERVED)
        return _MEMORY_PER_UNIT_BYTE * (state_bytes(bins, 0, boxes) + paths) + descent
    (clouds, per_cloud), what = plan.shape(number), Recorded.of(plan.case)
    each = unit_bytes(plan.algorithm, bins, len(plan.times), per_cloud, plan.kept(number), what)
    return _MEMORY_PER_UNIT_BYTE * clouds * (each + _FIRST_BIN_BYTES * bins * bool(plan.case.clouds))


def memory_of_largest_unit(plan: Plan, bins: int) -> int:
    # Units differ only where the kept or the inherited realizations end, or the inherited clouds.
    ends = [0, kept_realizations(plan.case), plan.base.realizations if plan.base else 0]
    numbers = np.minimum(np.searchsorted(plan.boundaries, ends), plan.units_across - 1)
    first = int(np.diff(plan.cloud_boundaries).argmax()) * plan.units_across
    return max(memory_of_unit(plan, first + number, bins) for number in numbers)


def least_memory(plan: Plan, bins: int) -> int:
    """The peak with one unit in flight, beyond what the program itself takes."""
    clouds = int(np.diff(plan.cloud_boundaries).max()) * Recorded.of(plan.case).reduced_rows
    return memory_of_largest_unit(plan, bins) + _ASSEMBLY_ARRAYS * 8 * len(plan.times) * bins * clouds


def deal(costs: list[float], hands: int) -> list[int]:
    """A hand for each cost: the dearest go first, each to the hand that holds least."""
    loads, dealt = np.zeros(min(hands, len(costs))), [0] * len(costs)
    for index in sorted(range(len(costs)), key=lambda index: -costs[index]):
        dealt[index] = int(loads.argmin())
        loads[dealt[index]] += costs[index]
    return dealt
