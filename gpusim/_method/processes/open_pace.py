"""How long a step of an open box may be, with either algorithm.

Splitting misjudges a population by about a twelfth of the square of its turnover in a step. So each one that
an output is a sum over gets its own limit, however small a part of the box it is. The true spread of a large
box is tiny, so the limits vary smoothly with the state, and hardly at all with its few largest drops.
"""

import numpy as np

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.processes.tables import ProcessTables
from gpusim._method.processes.turnover import POPULATIONS, Turnover
from gpusim._method.workspace import Census, Workspace
from gpusim.physics._water import Floats

_WATER, _SECOND_MOMENT, _SOURCES, _FRAGMENTS = map(
    POPULATIONS.index, ("water", "second_moment", "sources", "fragments")
)
_STEPS_IN_A_TURNOVER = np.array([10, 10, 4, 4, 4, 4])
_STEPS_FOR_NEW_RAIN, _STEPS_TO_DOUBLE_FRAGMENTS = 1.5, 50
# Of the water. A smaller population may be a few drops, whose luck must not steer the step.
_LEAST_SHARE = 1e-6
_FORESEEN = 1e-3  # of the time to the next output
# Per second. Else the first few of a huge empty box's droplets would often be its onset.
_BRIEFEST_ONSETS = 100
_REACH_OF_RAIN = 1e4  # the factor in mass by which the water may lie below the rain, and still make some


def open_pace(tables: ProcessTables, turnover: Turnover, bins: Workspace, census: Census) -> Floats:
    """Steps per second."""
    radii = ordered_sum(bins.counts[:, :-1] * tables.process_bins["middle_radius"][:-1])
    area_rate = tables.area_rate + divided(tables.water_rate * (radii > 0), 1.5 * radii)
    paces = [
        np.full(len(radii), tables.least_pace),
        _turnover_pace(turnover, bins, census, area_rate),
        _event_pace(turnover, bins, census, area_rate),
    ]
    if tables.water_rate:
        # How fast droplets grow then depends on their number, so a source may add only a tenth to that.
        supply = turnover.source_droplets
        paces.append(10 * divided(supply, census.number + 0.01 * bins.until * supply))
    return np.max(paces, axis=0)


def _turnover_pace(turnover: Turnover, bins: Workspace, census: Census, area_rate: Floats) -> Floats:
    groups, pairs = turnover.turnover_groups, turnover.turnover_pairs
    parts = np.split(bins.counts[:, :-1], groups["end_bin"][:-1], axis=1)
    # Some of what is to come counts already, or an empty box's first few droplets would steer the step.
    coming = groups["arrivals"] * (_FORESEEN * bins.until)
    counts = np.stack([ordered_sum(*each) for each in zip(parts, coming, strict=True)], axis=1)
    partners = np.maximum(counts[:, None] - np.eye(len(groups)), 0)
    without_condensation = ordered_sum(pairs[..., 0] * partners, groups["own_rate"])
    fragments = ordered_sum(counts * ordered_sum(pairs[..., 1] * partners, groups["own_fragments"]))
    with_condensation = without_condensation + groups["per_area"] * area_rate[:, None]

    # As [member, population, group]. A source's droplets count before they are there, and arrive grown.
    is_source = np.arange(len(POPULATIONS))[:, None] == _SOURCES
    weights = groups["weights"].T * np.where(is_source, 1, counts[:, None])
    rates = np.where(is_source, without_condensation[:, None], with_condensation[:, None])
    sizes, least = ordered_sum(weights), _LEAST_SHARE * census.water
    floors = np.zeros_like(sizes)
    floors[:, 3], floors[:, 4] = least / turnover.rain_mass, least
    heeded = np.where(is_source[:, 0], 1, sizes + floors)
    mean, square = divided(ordered_sum(weights * rates), heeded), ordered_sum(weights * rates * rates)
    # Each bounds the error. The mean is the lower where a few droplets turn over many times in a step.
    typical = np.minimum(np.sqrt(divided(square, heeded)), 2 * mean)[:, :_FRAGMENTS]

    paces = [
        (_STEPS_IN_A_TURNOVER * typical).max(axis=1),
        _STEPS_TO_DOUBLE_FRAGMENTS
        * divided(fragments, sizes[:, _FRAGMENTS] + least / turnover.small_fragment),
    ]
    if turnover.rain_group < len(groups):
        # The smallest raindrop counts whether or not there is one.
        nearness = divided(sizes[:, _SECOND_MOMENT], sizes[:, _WATER]) * _REACH_OF_RAIN / turnover.rain_mass
        paces.append(
            _STEPS_FOR_NEW_RAIN * np.minimum(nearness, 1) * with_condensation[:, turnover.rain_group]
        )
    return np.max(paces, axis=0)


def _event_pace(turnover: Turnover, bins: Workspace, census: Census, area_rate: Floats) -> Floats:
    """A step is a hundredth of the time so far, plus a small part of the time in which something can begin.

    That is a total which starts from nothing, growth into the rain, or an onset that a source brings.
    """
    ledgers, level = bins.state.ledgers[bins.members], bins.state.model.rain_fraction
    gone = ledgers["outflow"] + ledgers["rain_fallout"]
    lacking = np.maximum(level * (census.water + gone) - (census.rain_water + gone), 0)
    # A source brings it by its steady surplus of rain, or by the luck of a few drops.
    needed, drop = lacking + turnover.source_raindrop, turnover.source_raindrop
    steadily = 10 * divided(max(turnover.source_rain - level * turnover.source_water, 0), needed)
    by_luck = np.minimum(
        100 * divided(turnover.source_rain, needed) * divided(drop, needed), _BRIEFEST_ONSETS
    )
    soonest = np.maximum(
        np.maximum(area_rate / turnover.edge_growth, 24 / bins.until),
        np.maximum(steadily, by_luck) * np.isnan(ledgers["rain_onset_time"]),
    )
    return 1 / (0.01 * ledgers["clock"] + 1 / soonest)
