"""Copies realizations, and gives them other droplets, at a time that all of them have reached."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpusim._case.cloud_census import SMALLEST_COUNT
from gpusim._method.functions import ordered_sum
from gpusim._method.outputs import judge_milestones
from gpusim._method.records import record_type
from gpusim._method.state import COUNT, MASS, State, clouds_of, is_border, is_present
from gpusim._model.cloud import snapped_counts
from gpusim.physics._water import Floats, Indices

# What a member's new bins were found to be. Each bin is the first of its kind, or -1.
VERDICT = record_type(f8="droplets", i4="flawed_bin fractional_bin")
# A mean this near its bin is moved onto the edge. It covers arithmetic in single precision.
EDGE_TOLERANCE = 1e-6
# Of a bin's former mass, what rounding may leave when all of it is taken out.
_RESIDUE = 1e-14


def restart_clocks(state: State, members: Indices, time: float) -> None:
    """The pending proposal is known to wait beyond the present, at rates that may no longer hold."""
    state.ledgers["clock"][members] = time
    state.ledgers["proposals"][members] += 1


def taken(state: State, parents: Indices, seed: int, time: float) -> State:
    copies = State(state.model, seed, 0, state.bins[parents], state.ledgers[parents], state.trends[parents])
    copies.ledgers["stream"] = clouds_of(copies.ledgers) << 32 | np.arange(len(parents))
    restart_clocks(copies, np.flatnonzero(is_present(copies.ledgers, time)), time)
    return copies


def refilled(state: State, counts: Floats, masses: Floats, time: float) -> tuple[State, NDArray[np.void]]:
    """A copy with these bins, which is of no use if a VERDICT names a flaw.

    A member that has halted keeps its bins, and must be given NaN. So must a column's borders.
    """
    edges, present = state.model.tables.grid.mass_edges, is_present(state.ledgers, time) & ~is_border(state)
    bins, members = np.empty_like(state.bins), np.flatnonzero(present)
    with np.errstate(all="ignore"):
        is_sound = _is_sound(edges, counts, masses, state.bins[..., MASS])
        bins[..., COUNT] = snapped = snapped_counts(counts)
        inside = np.minimum(np.maximum(masses, edges[:-1] * snapped), edges[1:] * snapped)
        bins[..., MASS] = np.where(snapped > 0, inside, 0.0)
        is_sound[~present] = np.isnan(counts[~present]) & np.isnan(masses[~present])
        bins[~present] = state.bins[~present]

        verdicts = np.empty(state.size, VERDICT)
        verdicts["droplets"] = ordered_sum(bins[..., COUNT])
        verdicts["flawed_bin"] = _first(~is_sound)
        verdicts["fractional_bin"] = _first((snapped != np.floor(snapped)) & present[:, None])

        changed = replace(state, bins=bins, ledgers=state.ledgers.copy(), trends=np.zeros_like(state.trends))
        changed.ledgers["trend_span"] = 0
        changed.ledgers["set_water"] += ordered_sum(bins[..., MASS] - state.bins[..., MASS])
        changed.ledgers["advanced_to"][members] = np.minimum(changed.ledgers["advanced_to"][members], time)
        restart_clocks(changed, members, time)
        _forget_milestones_of(time, changed, present)
        judge_milestones(changed, members)
    return changed, verdicts


def _is_sound(edges: Floats, counts: Floats, masses: Floats, former_masses: Floats) -> NDArray[np.bool_]:
    least, most = edges[:-1] * counts * (1 - EDGE_TOLERANCE), edges[1:] * counts * (1 + EDGE_TOLERANCE)
    is_empty = np.abs(masses) <= EDGE_TOLERANCE * edges[:-1] + _RESIDUE * former_masses
    is_inside = np.where(counts < SMALLEST_COUNT, is_empty, (masses >= least) & (masses <= most))
    return (counts >= 0) & (counts < np.inf) & is_inside


def _first(flags: NDArray[np.bool_]) -> Indices:
    return np.where(flags.any(axis=1), flags.argmax(axis=1), -1)


def _forget_milestones_of(time: float, state: State, present: NDArray[np.bool_]) -> None:
    """Bins that lasted no time brought none. So droplets that are set at time zero replace the case's own."""
    ledgers = state.ledgers
    is_unconverted = ledgers["autoconversion"] + ledgers["accretion"] == 0
    for stop, name, may_forget in (
        ("first-raindrop", "first_raindrop_time", is_unconverted),
        ("onset", "rain_onset_time", True),
    ):
        members = (ledgers[name] == time) & may_forget & present
        ledgers[name][members] = np.nan
        if state.model.stop == stop:
            ledgers["halted"][members] = 0
