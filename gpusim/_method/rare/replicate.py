"""One independent estimate of a rare event's probability: what it is given, and what it has found so far."""

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusim._case import Case
from gpusim._method.randomness import RESAMPLING, random_bits, seed_from, uniform
from gpusim._method.rare.lucky_start import LuckyStart
from gpusim._method.rare.population import Arrivals, Population
from gpusim._model.model import Model
from gpusim.physics._water import Floats


def step_times(case: Case) -> Floats:
    """Zero, and the end of each step."""
    steps = case.rare.steps or 1
    return np.arange(steps + 1) / steps * case.time.end


class Paths(NamedTuple):
    arrivals: Arrivals
    observations: Floats  # [step, path, the first of OBSERVED]


@dataclass(eq=False)
class Replicate:
    case: Case  # with its seed
    model: Model
    index: int
    outputs: Floats
    population: Population | None = None  # from the first resampling on
    paths: Paths | None = None  # once it is finished

    def __post_init__(self) -> None:
        rare = self.case.rare
        assert rare.probability and rare.boxes and rare.paths
        self.floor, self.boxes, self.path_count = rare.probability, rare.boxes, rare.paths
        self.times = step_times(self.case)

    @cached_property
    def seed(self) -> int:
        return seed_from(struct.pack("<2Q", self.case.ensemble.seed, self.index))

    @cached_property
    def start(self) -> LuckyStart:
        return LuckyStart(self.model, self.floor, self.boxes)

    @property
    def steps_done(self) -> int:
        return self.population.steps_done if self.population else 0

    @property
    def has_searched(self) -> bool:
        """Its last step is not followed by copies, and that is early if all the weight has arrived."""
        return bool(self.population and len(self.population.parents) < self.steps_done)

    def offsets(self, step: int) -> Floats:
        """For resampling boxes, and for thinning paths."""
        return uniform(np.array(random_bits(self.seed, 0, step, RESAMPLING)), 52)
