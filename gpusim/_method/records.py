"""The records of kernels/records.hpp as NumPy types. Every algorithm's record starts with UNIT."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._case.schema import COUNT_RULES, REMOVAL_LAWS, STOP_RULES
from gpusim._model.model import Model, Tables


def record_type(base: np.dtype | None = None, /, **fields_by_type: str) -> np.dtype:
    fields = [(name, kind) for kind, names in fields_by_type.items() for name in names.split()]
    return np.dtype((base.descr if base else []) + fields, align=True)


PROGRESS = record_type(f8="lagging_clock stalled_clock")
UNIT = record_type(
    u8="edges kernel fall_speeds inflow bins ledgers trends scratch seed",
    i8="trend_count levels",
    f8="volume rain_fraction step_scale until",
    i4="size bin_count rain_bin nodes_per_bin node_count removal_law count_rule stop_rule",
)
STARTED_UNIT = record_type(UNIT, u8="expected streams gifts", i4="per_cloud")
OBSERVED_UNIT = record_type(
    UNIT, u8="observations statistics trajectories", i4="observed reduced per_cloud kept"
)
EDITED_UNIT = record_type(UNIT, u8="old_bins old_ledgers old_trends parents counts masses verdicts")
SURVEYED_UNIT = record_type(UNIT, u8="factors findings")
BRANCHED_UNIT = record_type(UNIT, u8="slots parents streams", i4="copies")
FALLING_UNIT = record_type(
    UNIT,
    f8="began ended level_depth onset_rain",
    i4="columns strands is_periodic ends_at_output is_busy_if_empty is_busy_if_occupied",
)


def common_arrays(tables: Tables) -> dict[str, NDArray]:
    """The read-only arrays that UNIT points to, by field."""
    return {
        "edges": np.array(tables.grid.mass_edges, np.float64),
        "kernel": np.ascontiguousarray(tables.cells if tables.steps else tables.coalescence, np.float64),
        "fall_speeds": np.array(tables.fall_speeds, np.float64),
        "inflow": np.array(tables.column.inflow if tables.column else (), np.float64),
    }


def model_record(model: Model, record: np.dtype, further: Mapping[str, Any]) -> NDArray[np.void]:
    """What its units share. `further` holds the addresses of its tables, and its algorithm's numbers."""
    grid, has_steps = model.tables.grid, bool(model.tables.steps)
    fields = {
        **further,
        "volume": grid.volume,
        "rain_fraction": model.rain_fraction,
        "step_scale": model.step_scale,
        "bin_count": grid.bins,
        "rain_bin": grid.rain_bin,
        "nodes_per_bin": 3 if has_steps else 2,
        "node_count": 3 * grid.bins if has_steps else 2 * grid.bins + 1,
        "removal_law": REMOVAL_LAWS.index(model.removal),
        "count_rule": COUNT_RULES.index(model.counts),
        "stop_rule": STOP_RULES.index(model.stop),
        "levels": model.tables.column.levels if model.tables.column else 0,
    }
    filled = np.zeros(1, record)
    for name, value in fields.items():
        filled[name] = value
    return filled
