"""What a replicate knows beside the state of its boxes: their weights, their descent, and who has arrived.

Every box has a stream of its own. The founders have 0 to N - 1, and copies are numbered on from there. So the
stream of each copy's parent is all that is needed to run any line of descent again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._method.rare.branching import Branching
from gpusim._method.rare.resampling import Ranks, ranks_by_value, resampled
from gpusim.physics._water import Floats, Indices

Streams = NDArray[np.uint32]
ARRIVAL = np.dtype([("time", "f8"), ("weight", "f8"), ("stream", "i8")])
Arrivals = NDArray[np.void]


class Estimates(NamedTuple):
    """The probabilities are the weight that has arrived by each time."""

    replicate_probability: Floats  # [output]
    step_probability: Floats  # [resampling]
    step_families: Floats  # likewise: the effective number of founders that this weight descends from
    sample: Arrivals  # a few of each step, with weights that stand for all


class Population(NamedTuple):
    """No array of it is ever changed, so a failure leaves it whole, and it can be saved at any time."""

    estimates: Estimates
    weights: Floats  # [slot]
    streams: Streams  # [slot]
    founders: Streams  # [slot]
    won: Floats  # [founder]: the weight of its descendants that have arrived
    parents: tuple[Streams, ...] = ()  # [resampling][copy]

    @classmethod
    def founded(cls, weights: Floats, outputs: int) -> "Population":
        streams, nothing = np.arange(len(weights), dtype=np.uint32), np.zeros(0)
        estimates = Estimates(np.zeros(outputs), nothing, nothing, np.zeros(0, ARRIVAL))
        return cls(estimates, weights, streams, streams, np.zeros(len(weights)))

    @property
    def steps_done(self) -> int:
        return len(self.estimates.step_probability)

    def less_arrivals(
        self, events: Floats, outputs: Floats, paths: int, floor: float, offset: float
    ) -> "Population":
        """Notes the boxes whose event has a time, and takes their weight away."""
        slots, old = np.flatnonzero(events == events), self.estimates
        arrivals = np.empty(len(slots), ARRIVAL)
        arrivals["time"], arrivals["stream"] = np.minimum(events[slots], outputs[-1]), self.streams[slots]
        arrivals["weight"] = weights = self.weights[slots]
        before, families = (each[-1] if len(each) else 0.0 for each in old[1:3])
        by_output = np.cumsum(np.bincount(np.searchsorted(outputs, arrivals["time"]), weights, len(outputs)))
        total, won, left, sample = before + by_output[-1], self.won, self.weights, old.sample
        if len(slots):
            won, left = won + np.bincount(self.founders[slots], weights, len(won)), left.copy()
            left[slots] = 0
            families = 1 / np.cumsum(np.square(won[won > 0] / total))[-1]
            sample = np.append(sample, _distinct(thinned(arrivals, paths, before + floor, offset)))
        estimates = Estimates(
            old.replicate_probability + by_output,
            np.append(old.step_probability, total),
            np.append(old.step_families, families),
            sample,
        )
        return self._replace(estimates=estimates, weights=left, won=won)

    def renewed(self, ranks: Ranks, floor: float, offset: float) -> tuple["Population", Branching]:
        """A box that is kept stays in its slot, and its further copies take the slots of those that go."""
        size = len(self.weights)
        copies, weights = resampled(ranks, self.weights, size, floor, offset)
        slots, prolific = np.flatnonzero(copies == 0), np.flatnonzero(copies > 1)
        parents = np.repeat(prolific, copies[prolific] - 1)
        first = size + sum(map(len, self.parents))
        streams, founders, born = (
            self.streams.copy(),
            self.founders.copy(),
            np.arange(len(slots), dtype=np.uint32),
        )
        born += first
        weights[slots], streams[slots], founders[slots] = weights[parents], born, founders[parents]
        descent = (*self.parents, self.streams[parents])
        return (
            Population(self.estimates, weights, streams, founders, self.won, descent),
            Branching(slots.astype(np.int32), parents.astype(np.int32), born),
        )

    def lines_of(self, streams: Indices) -> Indices:
        """As [before the first resampling and then after each, line]: the stream that it had."""
        lines = np.tile(streams, (len(self.parents) + 1, 1))
        first = len(self.weights) + sum(map(len, self.parents))
        for step, parents in reversed(list(enumerate(self.parents))):
            first -= len(parents)
            lines[step] = lines[step + 1]
            is_copy = lines[step] >= first
            lines[step, is_copy] = parents[lines[step, is_copy] - first]
        return lines


def thinned(arrivals: Arrivals, size: int, floor: float, offset: float) -> Arrivals:
    """That many, the earliest first, and as many from each decade of probability. Some may repeat."""
    arrivals = arrivals[np.argsort(arrivals["time"], kind="stable")]
    copies, weights = resampled(ranks_by_value(-arrivals["time"]), arrivals["weight"], size, floor, offset)
    arrivals["weight"] = weights
    return np.repeat(arrivals, copies)


def _distinct(arrivals: Arrivals) -> Arrivals:
    _, firsts, repeats = np.unique(arrivals["stream"], return_index=True, return_counts=True)
    distinct = arrivals[firsts]
    distinct["weight"] *= repeats
    return distinct
