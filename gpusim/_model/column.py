"""A column's levels, what they start with, and what enters from above."""

from typing import NamedTuple

import numpy as np

from gpusim._case.levels import rows_for
from gpusim.physics._water import Floats


class Column(NamedTuple):
    """Its state is that of `rows` boxes. The levels lie, from the lowest up, between two that never collide.

    The first is the ground, which keeps what has landed, and the last keeps a tally of what has come in. Each
    row is a cloud to the rest of the program: it has every column's box in turn, and streams of its own.
    """

    profile: Floats  # each level's factor on the cloud
    profile_bins: Floats  # [bin, (count, mass)] of a level whose factor is 1
    inflow: Floats  # [bin, (drops in a level's volume, their mean speed, the mean mass of those that enter)]
    column_numbers: Floats  # as the properties below

    @property
    def levels(self) -> int:
        return len(self.profile)

    @property
    def rows(self) -> int:
        return rows_for(self.levels)

    @property
    def area(self) -> float:
        return float(self.column_numbers[0])

    @property
    def level_depth(self) -> float:
        return float(self.column_numbers[1])

    @property
    def step(self) -> float:
        return float(self.column_numbers[2])

    @property
    def onset_rain(self) -> float:
        """In kg/m^2."""
        return float(self.column_numbers[3])

    @property
    def is_periodic(self) -> bool:
        return bool(self.column_numbers[4])

    @property
    def heights(self) -> Floats:
        """Of the middle of each level."""
        return (np.arange(self.levels) + 0.5) * self.level_depth
