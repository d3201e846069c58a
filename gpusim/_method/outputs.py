"""What is seen of a realization: its milestones when they come, and its totals at any time."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method.bin_law import fit_law
from gpusim._method.functions import interpolated, ordered_sum
from gpusim._method.rates import expected_bin_rates, expected_rates
from gpusim._method.removal import ROUNDING_ALLOWANCE
from gpusim._method.state import COUNT, MASS, State, is_present
from gpusim._model.model import Model
from gpusim._quantities import COLLISION_KINDS, FIRST_RATE, OBSERVED
from gpusim.physics._water import Floats, Indices


def note_milestones(state: State, members: Indices, has_raindrop: NDArray) -> None:
    """Records the first raindrop and onset once they have come, and halts there if the case says so."""
    ledgers = state.ledgers
    converted = ledgers["autoconversion"][members] + ledgers["accretion"][members]
    for stop, name, reached in (
        ("first-raindrop", "first_raindrop_time", has_raindrop),
        ("onset", "rain_onset_time", converted >= ledgers["onset_deficit"][members]),
    ):
        newly = members[reached & np.isnan(ledgers[name][members])]
        ledgers[name][newly] = ledgers["clock"][newly]
        if state.model.stop == stop:
            ledgers["halted"][newly] = 1


def judge_milestones(state: State, members: Indices) -> None:
    """For bins that have just been filled: finds how far onset is, and notes what has already come."""
    ledgers, bins, rain = state.ledgers[members], state.bins[members], state.model.tables.grid.rain_bin
    # Rain that has left the grid or the box still counts, on both sides.
    gone = ledgers["outflow"] + ledgers["rain_fallout"]
    water, rain_water = ordered_sum(bins[..., MASS]) + gone, ordered_sum(bins[:, rain:, MASS]) + gone
    # On a unit grid rain can hold the fraction exactly, which rounding must not miss.
    lacking = state.model.rain_fraction * water * (1 - ROUNDING_ALLOWANCE) - rain_water
    converted = ledgers["autoconversion"] + ledgers["accretion"]
    state.ledgers["onset_deficit"][members] = np.where(water > 0, converted + lacking, np.inf)
    note_milestones(state, members, np.count_nonzero(bins[:, rain:, COUNT] >= 1, axis=1) > 0)


def _variances_within(model: Model, counts: Floats, masses: Floats) -> Floats:
    if model.removal != "exponential":
        return np.zeros_like(counts)
    edges = model.tables.grid.mass_edges
    deviations = np.diff(edges) * fit_law(edges[:-1], edges[1:], counts, masses).deviation
    return deviations * deviations * (counts > 1)


def _fall_speeds(model: Model, masses: Floats) -> Floats:
    edges, speeds = model.tables.grid.mass_edges, model.tables.fall_speeds
    halves = (masses - edges[:-1]) * (2 / np.diff(edges))
    lower_half = interpolated(speeds[:-1:2], speeds[1::2], halves)
    return np.where(halves < 1, lower_half, interpolated(speeds[1::2], speeds[2::2], halves - 1))


def largest_masses(bins: Floats) -> Floats:
    """The mean of each member's highest bin that has a whole droplet, or 0."""
    highest = bins.shape[1] - 1 - np.argmax(bins[:, ::-1, COUNT] >= 1, axis=1)
    counts, masses = bins[np.arange(len(bins)), highest].T
    return masses / np.maximum(counts, 1.0) * (counts >= 1)


def observe(state: State, time: float, width: int) -> Floats:
    """As [member, the first `width` of OBSERVED and then BIN_RATES]. NaN for a member that has halted."""
    model, members = state.model, np.flatnonzero(is_present(state.ledgers, time))
    bins, ledgers, rain_bin = state.bins[members], state.ledgers[members], model.tables.grid.rain_bin
    counts, masses = bins[..., COUNT], bins[..., MASS]
    means = masses / np.where(counts > 0, counts, 1.0)
    from_bins = {
        "number": ordered_sum(counts),
        "rain_number": ordered_sum(counts[:, rain_bin:]),
        "water": ordered_sum(masses),
        "rain_water": ordered_sum(masses[:, rain_bin:]),
        "second_moment": ordered_sum(masses * means + counts * _variances_within(model, counts, masses)),
        "largest_mass": largest_masses(bins),
        "collisions": sum(ledgers[kind] for kind in COLLISION_KINDS),
        "rain_flux": ordered_sum((masses * _fall_speeds(model, means))[:, rain_bin:]),
        **(expected_rates(model, counts, masses) if width > FIRST_RATE else {}),
    }
    observations = np.full((state.size, width), np.nan)
    for column, name in enumerate(OBSERVED[:width]):
        observations[members, column] = from_bins[name] if name in from_bins else ledgers[name]
    if width > len(OBSERVED) and len(members):
        observations[members, len(OBSERVED) :] = expected_bin_rates(model, counts, masses).reshape(
            len(members), -1
        )
    return observations
