"""What all the processes of one run agree on."""

import math
import uuid
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._case.levels import level_count, rows_for
from gpusim.physics._water import Floats


@dataclass(frozen=True)
class Base:
    """The finished result that a plan extends."""

    token: str
    realizations: int
    outputs: int
    clouds: int = 1


@dataclass(frozen=True, eq=False)
class Plan:
    """A unit is a range of the realizations of each of a range of clouds. The realizations vary fastest."""

    case: Case  # with its seed
    times: Floats
    boundaries: NDArray[np.int64]  # each unit's first member, counted from 0, and then their number
    cost: float  # of one realization, in the time of one exact collision
    algorithm: str
    stream_version: int  # that algorithm's, when the oldest of the work was done
    base: Base | None = None
    replaces: bool = False  # whether the user asked to overwrite what is at the result's path
    cloud_boundaries: NDArray[np.int64] = field(default_factory=lambda: np.arange(2))
    token: str = field(default_factory=lambda: uuid.uuid4().hex[:16])

    @property
    def units_across(self) -> int:
        """That share a range of clouds."""
        return len(self.boundaries) - 1

    @property
    def units(self) -> int:
        return self.units_across * (len(self.cloud_boundaries) - 1)

    @property
    def rows(self) -> int:
        """The boxes of one realization."""
        return rows_for(level_count(self.case))

    def work(self, realizations: float) -> tuple[str, float, float]:
        """For `Workload.of`: boxes are what backends share out."""
        boxes = self.case.rare.boxes or self.rows
        return self.algorithm, realizations * boxes, self.cost / boxes

    def members(self, index: int) -> slice:
        return slice(*self.boundaries[index % self.units_across :][:2].tolist())

    def clouds(self, index: int) -> slice:
        return slice(*self.cloud_boundaries[index // self.units_across :][:2].tolist())

    def shape(self, index: int) -> tuple[int, int]:
        """Its clouds, and the realizations of each."""
        clouds, members = self.clouds(index), self.members(index)
        return clouds.stop - clouds.start, members.stop - members.start

    def size(self, index: int) -> int:
        return math.prod(self.shape(index))

    def kept(self, index: int) -> int:
        """How many of the unit's realizations of each cloud have their bins stored at every output."""
        return min(max(kept_realizations(self.case) - self.members(index).start, 0), self.shape(index)[1])

    def place(self, index: int, *within: slice) -> tuple[slice, ...]:
        """Where a result has the unit's clouds, and something within each."""
        return (self.clouds(index), *within) if self.case.clouds else within

    def place_of_state(self, index: int) -> tuple[slice, ...]:
        """There a column's rows lie as clouds do."""
        members = self.members(index)
        return (slice(0, self.rows), members) if self.rows > 1 else self.place(index, members)

    def inherited_outputs(self, index: int) -> int:
        """How many of the unit's outputs the extended result already holds."""
        if not (base := self.base) or self.clouds(index).start >= base.clouds:
            return 0
        return base.outputs * (self.members(index).start < base.realizations)

    def needs_computing(self, index: int) -> bool:
        return self.inherited_outputs(index) < len(self.times)


def kept_realizations(case: Case) -> int:
    spectra, realizations = case.output.spectra, case.ensemble.realizations
    return realizations if spectra == "all" else min(int(spectra), realizations)
