"""The bins of some realizations during a time step, and the rule that keeps every mean inside its bin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpusim._method.bin_law import BinLaw, fit_law
from gpusim._method.functions import ordered_sum
from gpusim._method.randomness import Words, random_bits
from gpusim._method.state import COUNT, MASS, State
from gpusim.physics._water import Floats, Indices

# How many numbers kernels/workspace.hpp keeps for each bin.
STEP_FIELDS = 12
_HUGE_COUNT = 1e13


class Census(NamedTuple):
    number: Floats
    water: Floats
    rain_water: Floats
    raindrops: Floats  # whole drops only


def taken_from(
    lower: Floats,
    upper: Floats,
    counts: Floats,
    masses: Floats,
    droplets: Floats | float,
    wanted: Floats | float,
) -> tuple[Floats, Floats, Floats]:
    """The counts and masses left, and the mass taken: as near to `wanted` as leaves the rest in the bin."""
    rest = np.maximum(counts - droplets, 0)
    after = np.minimum(np.maximum(masses - wanted, lower * rest), upper * rest)
    # The difference conserves water best, but a huge bin rounds it to a few droplets' mass or to none.
    return rest, after, np.where((rest > _HUGE_COUNT) & (after == masses - wanted), wanted, masses - after)


class Workspace:
    """Counts and masses as [member, bin]. One more bin than the grid has gathers the step's outflow."""

    def __init__(self, state: State, members: Indices, until: float) -> None:
        grid = state.model.tables.grid
        self.state, self.members, self.until = state, members, until
        self.edges, self.bin_count, self.rain_bin = grid.mass_edges, grid.bins, grid.rain_bin
        self.counts, self.masses = np.zeros((2, len(members), grid.bins + 1))
        self.counts[:, :-1], self.masses[:, :-1] = state.bins[members, :, COUNT], state.bins[members, :, MASS]
        self.half = 0  # of the step, for the processes' random numbers
        self._steps = state.ledgers["steps"][members, None]

    def store(self) -> None:
        self.state.bins[self.members] = np.stack([self.counts[:, :-1], self.masses[:, :-1]], axis=2)

    def bits(self, purpose: int, row: ArrayLike, column: ArrayLike = 0) -> tuple[Words, Words]:
        """As [member, row or column]."""
        draw = self._steps << 24 | np.left_shift(row, 12) | np.asarray(column)
        return random_bits(
            self.state.seed, self.state.ledgers["stream"][self.members, None], draw, purpose + 16 * self.half
        )

    def fit(self, counts: Floats, masses: Floats) -> BinLaw:
        """The laws of all the grid's bins."""
        return fit_law(
            self.edges[:-1], self.edges[1:], counts[:, : self.bin_count], masses[:, : self.bin_count]
        )

    def add(self, bins: int | Indices, droplets: Floats, water: Floats) -> None:
        self.counts[:, bins] += droplets
        self.masses[:, bins] += water

    def take(self, bins: int | Indices, droplets: Floats | float, wanted: Floats | float) -> Floats:
        """Returns the mass taken out."""
        self.counts[:, bins], self.masses[:, bins], taken = taken_from(
            self.edges[bins],
            self.edges[bins + 1],
            self.counts[:, bins],
            self.masses[:, bins],
            droplets,
            wanted,
        )
        return taken

    def take_some(self, index: int, droplets: Floats, position: Floats) -> Floats:
        """As `take`, for droplets at this position in the bin. One that gives none is not touched."""
        before = self.masses[:, index].copy()
        taken = self.take(index, droplets, droplets * self.mass_at(index, position))
        self.masses[droplets == 0, index] = before[droplets == 0]
        return np.where(droplets > 0, taken, 0.0)

    def mass_at(self, bins: int | Indices, position: Floats) -> Floats:
        return self.edges[bins] + (self.edges[bins + 1] - self.edges[bins]) * position

    def place(self, droplets: Floats, water: Floats, lowest: int = 0) -> None:
        """Adds each member's droplets to the bin that holds their mean mass, but to none below `lowest`."""
        some = np.flatnonzero(droplets)
        passed = water[some, None] >= self.edges[lowest + 1 :] * droplets[some, None]
        bins = lowest + np.count_nonzero(passed, axis=1)
        self.counts[some, bins] += droplets[some]
        self.masses[some, bins] += water[some]

    def mend_rounding(self) -> None:
        self.take(np.arange(self.bin_count), 0.0, 0.0)

    def raindrops(self) -> Floats:
        """With those that have left the grid in this step."""
        return ordered_sum(self.counts[:, self.rain_bin :])

    def census(self) -> Census:
        counts, masses, rain = self.counts[:, :-1], self.masses[:, :-1], slice(self.rain_bin, None)
        return Census(*map(ordered_sum, (counts, masses, masses[:, rain], np.floor(counts[:, rain]))))
