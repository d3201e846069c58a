"""Sources, fall-out, condensation and breakup: operators on the bins for both algorithms."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import UnionType
from typing import Any

import numpy as np

from gpusim._case import Case
from gpusim._method.algorithm import Algorithm, Simulator
from gpusim._method.exact import EXACT
from gpusim._method.leap import LEAP
from gpusim._method.processes.cost import open_cost
from gpusim._method.processes.simulators import OpenEventLoop, OpenLeaper
from gpusim._method.processes.tables import derive_process_rates, process_tables, source_rates
from gpusim._method.processes.turnover import turnover_of
from gpusim._method.records import record_type
from gpusim._method.state import State
from gpusim._method.workspace import STEP_FIELDS
from gpusim._model.cloud import Cloud
from gpusim._model.model import Tables

_PROCESSES = {
    "u8": "process_bins breakup_cells pair_classes burst_classes",
    "f8": "area_rate water_rate fragment_mass least_pace",
    "i4": "fragment_bin has_source has_fallout has_bursts first_breaking_bin end_breaking_bin",
}
_TURNOVER = {
    "u8": "turnover_groups turnover_pairs",
    "f8": "rain_mass small_fragment edge_growth source_droplets source_water source_rain source_raindrop",
    "i4": "turnover_group_count rain_group",
}
_FILLING_SECONDS = 1000.0  # not time.end, or an extended run would differ from an unbroken one


def _own_fields(tables: Tables, kind: type | UnionType) -> dict[str, Any]:
    fields = process_tables(tables)._asdict() | turnover_of(tables)._asdict()
    return {name: each for name, each in fields.items() if isinstance(each, kind)}


def _with_processes(
    closed: Algorithm, simulator: Callable[[State], Simulator], stream_version: int
) -> Algorithm:
    def derive(case: Case, tables: Tables) -> Tables:
        tables = replace(tables, processes=derive_process_rates(case, tables.grid, tables.kernel))
        # The algorithm's tables should suit a box that its sources have filled.
        counts = tables.cloud.counts + source_rates(tables) * _FILLING_SECONDS
        filled = Cloud(counts, counts * tables.grid.mass_edges[1:])
        return replace(closed.derive(case, replace(tables, cloud=filled)), cloud=tables.cloud)

    return Algorithm(
        name=f"{closed.name} with processes",
        family=closed.family,
        entry=f"advance_open_{closed.name}",
        device_source=f"processes/open_{closed.name}.cu",
        stream_version=stream_version,
        derive=derive,
        cost=partial(open_cost, closed),
        simulator=simulator,
        record=record_type(record_type(closed.record, **_PROCESSES), **_TURNOVER),
        arrays=lambda tables: closed.arrays(tables) | _own_fields(tables, np.ndarray),
        numbers=lambda model: {**closed.numbers(model), **_own_fields(model.tables, int | float)},
        scratch=lambda tables: closed.scratch(tables) + STEP_FIELDS * (tables.grid.bins + 1),
        on_gpu=closed.on_gpu,
        most_droplets=closed.most_droplets,
        always_in_vectors=not closed.follows_each_collision,
    )


# By the name of the algorithm for a closed box.
WITH_PROCESSES = {
    "exact": _with_processes(EXACT, OpenEventLoop, stream_version=2),
    "leap": _with_processes(LEAP, OpenLeaper, stream_version=2),
}
