"""What is recorded of a realization: its milestones when they come, and its totals at each output time."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method.bin_law import fit_law
from gpusim._method.functions import interpolated, ordered_sum
from gpusim._method.rates import expected_rates
from gpusim._method.unit import COUNT, MASS, Unit
from gpusim._quantities import COLLISION_KINDS, OBSERVED
from gpusim.physics._water import Floats, Indices


def note_milestones(unit: Unit, members: Indices, has_raindrop: NDArray) -> None:
    """Records the first raindrop and onset once they have come, and halts there if the case says so."""
    ledgers = unit.ledgers
    converted = ledgers["autoconversion"][members] + ledgers["accretion"][members]
    for stop, name, reached in (
        ("first-raindrop", "first_raindrop_time", has_raindrop),
        ("onset", "rain_onset_time", converted >= ledgers["onset_deficit"][members]),
    ):
        newly = members[reached & np.isnan(ledgers[name][members])]
        ledgers[name][newly] = ledgers["clock"][newly]
        if unit.model.stop == stop:
            ledgers["halted"][newly] = 1


def _variances_within(unit: Unit, counts: Floats, masses: Floats) -> Floats:
    if unit.model.removal != "exponential":
        return np.zeros_like(counts)
    edges = unit.model.tables.box.mass_edges
    deviations = np.diff(edges) * fit_law(edges[:-1], edges[1:], counts, masses).deviation
    return deviations * deviations * (counts > 1)


def _fall_speeds(unit: Unit, masses: Floats) -> Floats:
    edges, speeds = unit.model.tables.box.mass_edges, unit.model.tables.fall_speeds
    halves = (masses - edges[:-1]) * (2 / np.diff(edges))
    lower_half = interpolated(speeds[:-1:2], speeds[1::2], halves)
    return np.where(halves < 1, lower_half, interpolated(speeds[1::2], speeds[2::2], halves - 1))


def record_output(unit: Unit) -> None:
    """Realizations that have halted are left out, and their records stay NaN."""
    members = np.flatnonzero((unit.ledgers["halted"] == 0) | (unit.ledgers["clock"] >= unit.until))
    bins, ledgers, rain_bin = unit.bins[members], unit.ledgers[members], unit.model.tables.box.rain_bin
    counts, masses = bins[..., COUNT], bins[..., MASS]
    means = masses / np.where(counts > 0, counts, 1.0)
    highest_whole = counts.shape[1] - 1 - np.argmax(counts[:, ::-1] >= 1, axis=1)
    from_bins = {
        "number": ordered_sum(counts),
        "rain_number": ordered_sum(counts[:, rain_bin:]),
        "water": ordered_sum(masses),
        "rain_water": ordered_sum(masses[:, rain_bin:]),
        "second_moment": ordered_sum(masses * means + counts * _variances_within(unit, counts, masses)),
        "largest_mass": (means * (counts >= 1))[np.arange(len(members)), highest_whole],
        "collisions": sum(ledgers[kind] for kind in COLLISION_KINDS),
        "rain_flux": ordered_sum((masses * _fall_speeds(unit, means))[:, rain_bin:]),
        **(expected_rates(unit.model, counts, masses) if unit.model.wants_rates else {}),
    }
    for column, name in enumerate(OBSERVED[: unit.observations.shape[2]]):
        unit.observations[unit.recorded, members, column] = (
            from_bins[name] if name in from_bins else ledgers[name]
        )
    kept = members[members < unit.kept]
    unit.trajectories[unit.recorded, kept] = unit.bins[kept]
    if members.size:
        # Differences from one member keep the variance of equal values at exactly zero.
        differences = bins - bins[0]
        mean, squares = bins[0] + differences.mean(axis=0), differences.var(axis=0) * members.size
        unit.statistics[unit.recorded] = np.column_stack(
            np.broadcast_arrays(
                members.size, mean[:, COUNT], squares[:, COUNT], mean[:, MASS], squares[:, MASS]
            )
        )
    unit.note_output()
