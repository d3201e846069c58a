"""Runs the NumPy event loop in slices, and records its outputs."""

import time

import numpy as np

from gpusim._backends.layout import COUNT, MASS, OBSERVED
from gpusim._backends.reference.simulation import COLLISION_KINDS, Simulation, ordered_sum
from gpusim._backends.unit import SLICE_SECONDS, Unit


class NumpyBackend:
    name = "numpy"

    def __init__(self) -> None:
        self._simulations: dict[Unit, Simulation] = {}

    def has_room(self) -> bool:
        return not self._simulations

    def admit(self, unit: Unit) -> None:
        self._simulations[unit] = Simulation(unit)

    def advance(self) -> None:
        deadline = time.monotonic() + SLICE_SECONDS
        for unit, simulation in self._simulations.items():
            while not unit.finished:
                if not simulation.step():
                    _record(unit)
                    break
                if time.monotonic() > deadline:
                    unit.clock = max(unit.clock, float(unit.ledgers["clock"].mean()))
                    return

    def fetch(self, unit: Unit) -> None:
        """The simulation works on the unit's own arrays."""

    def release(self, unit: Unit) -> None:
        del self._simulations[unit]

    def close(self) -> None:
        self._simulations.clear()


def _record(unit: Unit) -> None:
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
        "second_moment": ordered_sum(masses * means),
        "largest_mass": (means * (counts >= 1))[np.arange(len(members)), highest_whole],
        "collisions": sum(ledgers[kind] for kind in COLLISION_KINDS),
    }
    for column, name in enumerate(OBSERVED):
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
