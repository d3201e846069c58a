"""The tables of an open box's pace: how fast droplets of each size turn over, and how much each size matters.

A droplet's *turnover* is the rate at which it leaves, is collected or breaks, plus that at which its mass
grows. It is found for groups of bins that span a doubling of mass. Only + - * / enter, since the tables must
have the same bits on every machine.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.processes.tables import FRAGMENTS_OF_A_BURST, ProcessTables, process_tables, source_shares
from gpusim._model.model import Tables
from gpusim.physics._water import Floats, Indices

# What the outputs are sums over, and what sources and breakup add to.
POPULATIONS = ("number", "water", "second_moment", "rain_number", "rain_water", "sources", "fragments")
TURNOVER_GROUP = np.dtype(
    [
        ("weights", "f8", len(POPULATIONS)),  # of each droplet, but for sources of the whole group
        ("own_rate", "f8"),  # of falling out and bursting
        ("per_area", "f8"),  # its growth, for each unit of the rate of condensation
        ("own_fragments", "f8"),
        ("arrivals", "f8"),  # from sources, in a second
        ("end_bin", "i8"),
    ]
)
_SMALL_DROPLET_AREA = 2.338666253832455e-09  # of a radius of 3 um, below which growth changes little else
_USUAL_FRAGMENT = 5.2e-10  # kg, a radius of 50 um: a small one of Straub's, or of a burst
_WEIGHT_OF_BREAKUP = 3  # its error is of first order in the step
_GROWTH_AT_THE_EDGE, _WIDEST_EDGE_BIN = 1 / 16, 1 / 8  # of a bin, and that of its area


class Turnover(NamedTuple):
    """The fields of Turnover in kernels/processes/records.hpp."""

    turnover_groups: NDArray[np.void]
    # As [group, partner's group, (turnover, new fragments)], per second for each partner.
    turnover_pairs: Floats
    rain_mass: float
    small_fragment: float
    edge_growth: float  # in area: how far a step at time 0 may carry droplets towards the rain
    source_droplets: float
    source_water: float
    source_rain: float
    source_raindrop: float  # the mean mass of one
    turnover_group_count: int
    rain_group: int


def _group_ends(edges: Floats, cuts: set[int]) -> Indices:
    ends, start = [], 0
    for end in range(1, len(edges)):
        if edges[end] > 1.99 * edges[start] or end in cuts or end == len(edges) - 1:
            ends.append(start := end)
    return np.array(ends)


def _means(values: Floats, ends: Indices) -> Floats:
    """Over the groups of the first axis, which becomes the last."""
    parts = np.split(np.moveaxis(values, 0, -1), ends[:-1], axis=-1)
    return np.stack([ordered_sum(part) / part.shape[-1] for part in parts], axis=-1)


def _pair_rates(tables: Tables, processes: ProcessTables, masses: Floats) -> Floats:
    """As turnover_pairs, but for bins and times the volume."""
    merging = tables.coalescence[1::2, 1::2]
    breaking, change = tables.kernel[1::2, 1::2] - merging, np.minimum(masses / masses[:, None], 1)
    # Straub's larger drop mostly survives.
    fragments, splits = np.zeros_like(merging), np.full_like(merging, 1 / _WEIGHT_OF_BREAKUP)
    if processes.fragment_mass:
        lower = tables.grid.mass_edges[:-1] / processes.fragment_mass
        fragments = (masses + masses[:, None]) / processes.fragment_mass
        splits = np.clip(lower + lower[:, None] - 1, 0, 1)  # a pair that is one fragment only merges
    elif (cells := processes.breakup_cells).size:
        through = np.append(0, processes.pair_classes["through"])[cells["end_class"]]
        fragments[np.tril_indices(len(masses))] = 1 + through * (cells["end_class"] > cells["first_class"])
    gains = np.tril(breaking * np.maximum(fragments - 2, 0)) * (1 - np.eye(len(masses)) / 2)
    return np.stack([merging * change + _WEIGHT_OF_BREAKUP * breaking * np.maximum(splits, change), gains], 2)


@lru_cache(maxsize=2)
def turnover_of(tables: Tables) -> Turnover:
    processes, grid = process_tables(tables), tables.grid
    bins, edges, rain_bin = processes.process_bins[:-1], grid.mass_edges, grid.rain_bin
    masses, is_rain = 0.5 * (edges[:-1] + edges[1:]), np.arange(grid.bins) >= rain_bin
    fragment = processes.fragment_mass / 2 or _USUAL_FRAGMENT
    ends = _group_ends(edges, {rain_bin, processes.fragment_bin + 1 if processes.fragment_mass else 0})

    groups = np.zeros(len(ends), TURNOVER_GROUP)
    weights = [masses * 0 + 1, masses, masses * masses, is_rain, is_rain * masses, source_shares(tables)]
    groups["weights"] = _means(np.stack([*weights, edges[1:] > fragment], axis=1), ends).T
    groups["weights"][:, POPULATIONS.index("sources")] *= np.diff(ends, prepend=0)
    groups["own_rate"] = _means(bins["middle_fall_rate"] + bins["middle_bursts"] / FRAGMENTS_OF_A_BURST, ends)
    groups["per_area"] = _means(1 / (bins["middle_area"] + _SMALL_DROPLET_AREA), ends)
    groups["own_fragments"] = _means(bins["middle_bursts"] * (edges[1:] > _USUAL_FRAGMENT), ends)
    groups["arrivals"], groups["end_bin"] = _means(bins["source_rate"], ends) * np.diff(ends, prepend=0), ends
    pairs = _means(_means(_pair_rates(tables, processes, masses), ends), ends) / grid.volume

    areas, arrivals = processes.process_bins["lower_area"], bins["source_rate"]
    edge_bin = areas[rain_bin] - areas[rain_bin - 1]
    water = arrivals * bins["source_mass"]
    return Turnover(
        groups,
        np.ascontiguousarray(np.moveaxis(pairs, 0, 2)),
        float(edges[rain_bin]),
        fragment,
        _GROWTH_AT_THE_EDGE * float(min(edge_bin, _WIDEST_EDGE_BIN * areas[rain_bin]) if rain_bin else 1),
        float(ordered_sum(arrivals)),
        float(ordered_sum(water)),
        float(ordered_sum(water * is_rain)),
        float(divided(ordered_sum(water * is_rain), ordered_sum(arrivals * is_rain))),
        len(ends),
        int(np.count_nonzero(ends <= rain_bin)),
    )


def first_pace_of_sources(tables: Tables) -> float:
    """Roughly the steps per second that the initial cloud's collecting of their droplets needs."""
    turnover = turnover_of(tables)
    groups = turnover.turnover_groups
    counts = np.add.reduceat(tables.cloud.counts, np.append(0, groups["end_bin"][:-1]))
    rates = turnover.turnover_pairs[..., 0] @ counts
    return 4 * float(np.sqrt(groups["weights"][:, POPULATIONS.index("sources")] @ rates**2))
