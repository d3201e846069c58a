"""The records of kernels/records.hpp as NumPy types. Every algorithm's record starts with UNIT."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._case.schema import COUNT_RULES, REMOVAL_LAWS, STOP_RULES
from gpusim._method.unit import Unit
from gpusim._model.box import Box
from gpusim._model.model import Tables


def record_type(base: np.dtype | None = None, /, **fields_by_type: str) -> np.dtype:
    fields = [(name, kind) for kind, names in fields_by_type.items() for name in names.split()]
    return np.dtype((base.descr if base else []) + fields, align=True)


PROGRESS = record_type(f8="lagging_clock stalled_clock")
INITIAL_BIN = record_type(f8="count mass mean_mass fractions_below fractions_through")
UNIT = record_type(
    u8="edges kernel fall_speeds initial growth "
    "bins ledgers observations statistics trajectories scratch seed",
    i8="first_realization",
    f8="volume rain_fraction step_scale shortest_step until",
    i4="output size kept bin_count rain_bin nodes_per_bin node_count "
    "observed wants_rates removal_law count_rule stop_rule",
)
_WHOLE_WITHIN = 1e-9


def initial_bins(box: Box) -> NDArray[np.void]:
    initial = np.zeros(box.bins, INITIAL_BIN)
    initial["count"], initial["mass"] = box.counts, box.masses
    mean = box.masses / np.where(box.counts > 0, box.counts, 1.0)
    initial["mean_mass"] = np.clip(mean, box.mass_edges[:-1], box.mass_edges[1:])
    fractions = np.cumsum(box.counts - np.floor(box.counts))
    fractions = np.where(
        np.abs(fractions - np.rint(fractions)) < _WHOLE_WITHIN, np.rint(fractions), fractions
    )
    initial["fractions_through"] = fractions
    initial["fractions_below"][1:] = fractions[:-1]
    return initial


def common_arrays(tables: Tables) -> dict[str, NDArray]:
    """The read-only arrays that UNIT points to, by field."""
    return {
        "edges": np.array(tables.box.mass_edges, np.float64),
        "kernel": np.ascontiguousarray(tables.cells if tables.has_steps else tables.coalescence, np.float64),
        "fall_speeds": np.array(tables.fall_speeds, np.float64),
        "initial": initial_bins(tables.box),
    }


def unit_record(unit: Unit, record: np.dtype, further: Mapping[str, Any]) -> NDArray[np.void]:
    """All but its next output. `further` holds the addresses of its arrays, and its algorithm's numbers."""
    model, box = unit.model, unit.model.tables.box
    fields = {
        **further,
        "seed": model.seed,
        "first_realization": unit.first,
        "volume": box.volume,
        "rain_fraction": model.rain_fraction,
        "step_scale": model.step_scale,
        "size": unit.size,
        "kept": unit.kept,
        "bin_count": box.bins,
        "rain_bin": box.rain_bin,
        "nodes_per_bin": 3 if model.tables.has_steps else 2,
        "node_count": 3 * box.bins if model.tables.has_steps else 2 * box.bins + 1,
        "observed": unit.observations.shape[2],
        "wants_rates": model.wants_rates,
        "removal_law": REMOVAL_LAWS.index(model.removal),
        "count_rule": COUNT_RULES.index(model.counts),
        "stop_rule": STOP_RULES.index(model.stop),
    }
    filled = np.zeros(1, record)
    for name, value in fields.items():
        filled[name] = value
    return filled
