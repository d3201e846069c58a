"""What all the processes of one run agree on."""

import uuid
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim.physics._water import Floats


@dataclass(frozen=True)
class Base:
    """The finished result that a plan extends."""

    token: str
    realizations: int
    outputs: int


@dataclass(frozen=True, eq=False)
class Plan:
    case: Case  # with its seed
    times: Floats
    boundaries: NDArray[np.int64]  # each unit's first member, counted from 0, and then their number
    cost: float  # of one realization, in the time of one exact collision
    algorithm: str
    stream_version: int  # that algorithm's, when the oldest of the work was done
    base: Base | None = None
    replaces: bool = False  # whether the user asked to overwrite what is at the result's path
    token: str = field(default_factory=lambda: uuid.uuid4().hex[:16])

    @property
    def units(self) -> int:
        return len(self.boundaries) - 1

    def members(self, index: int) -> slice:
        return slice(int(self.boundaries[index]), int(self.boundaries[index + 1]))

    def size(self, index: int) -> int:
        return int(self.boundaries[index + 1] - self.boundaries[index])

    def kept(self, index: int) -> int:
        """How many of the unit's realizations have their bins stored at every output."""
        return int(np.clip(kept_realizations(self.case) - self.boundaries[index], 0, self.size(index)))

    def inherited_outputs(self, index: int) -> int:
        """How many of the unit's outputs the extended result already holds."""
        return self.base.outputs if self.base and self.boundaries[index] < self.base.realizations else 0

    def needs_computing(self, index: int) -> bool:
        return self.inherited_outputs(index) < len(self.times)


def kept_realizations(case: Case) -> int:
    spectra, realizations = case.output.spectra, case.ensemble.realizations
    return realizations if spectra == "all" else min(int(spectra), realizations)
