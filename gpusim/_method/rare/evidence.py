"""The probability that the replicates give together, and whether it can be trusted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from gpusim._case import Case
from gpusim._case.rare_rules import boxes_for
from gpusim._case.schema import SCORES
from gpusim._method.functions import divided, exponential, interpolated, ordered_sum
from gpusim._method.rare.replicate import step_times
from gpusim.physics._water import Floats

# docs/validation.md gives the coverage with more families than this, and with fewer.
_FEWEST_REPLICATES, _FEWEST_FAMILIES, _FEWEST_STEPS = 5, 8, 20
_LARGEST_SHARE, _TIMES_ITS_DUE = 0.25, 2.5
_STEEPEST_STEP = 10  # the most that the probability may grow in a step that a time is interpolated in
_NEARLY = 0.5  # of rare.probability, so that an estimate of just that is judged whichever side it falls


class Pooled(NamedTuple):
    """The ends are NaN where there is no interval: with one replicate, or no arrival."""

    mean: Floats
    relative_error: Floats
    lower: Floats
    upper: Floats


def pooled(estimates: Floats, families: Floats) -> Pooled:
    """From [replicate, time]. The interval is even in the logarithm, as the estimates lean to the right.

    Replicates and families each give a variance. A few replicates may agree by chance, so the larger counts.
    """
    size = len(estimates)
    mean = ordered_sum(estimates.T) / size
    ratios = divided(estimates, mean).T
    between = ordered_sum(np.square(ratios - 1)) / max(size - 1, 1)
    within = ordered_sum(np.square(ratios) / np.maximum(families.T, 1)) / size
    error = np.sqrt(np.maximum(between, within) / size)
    # Rounded, so that unlike machines agree.
    factor = exponential(round(float(stdtrit(max(size - 1, 1), 0.975)), 6) * error)
    unknown = np.where((mean > 0) & (size > 1), 1.0, np.nan)
    lower, mean, upper = np.minimum([mean / factor, mean, mean * factor], 1)
    return Pooled(mean, error * unknown, lower * unknown, upper * unknown)


def _between_steps(values: Floats, steps: Floats, times: Floats) -> Floats:
    after = np.clip(np.searchsorted(steps, times), 1, len(steps) - 1)
    shares = (times - steps[after - 1]) / (steps[after] - steps[after - 1])
    return interpolated(values[:, after - 1], values[:, after], shares)


class Evidence:
    """Each array is [replicate, time], at the outputs or after each step."""

    def __init__(
        self, case: Case, times: Floats, at_outputs: Floats, at_steps: Floats, families: Floats
    ) -> None:
        self._case, self._floor, self._size = case, case.rare.probability or 0, len(at_steps)
        self._steps, self._outputs = step_times(case), len(times)
        estimates, self._times = np.hstack([at_outputs, at_steps]), np.append(times, self._steps)
        self._mean = estimates.mean(axis=0)
        self._shares = divided(estimates.max(axis=0), estimates.sum(axis=0))
        families = _between_steps(families, self._steps, self._times)
        self._families = np.median(families, axis=0)
        self.at_outputs = pooled(at_outputs, families[:, : self._outputs])
        self.at_steps = pooled(at_steps, families[:, self._outputs :])

    @property
    def _is_dominated(self) -> NDArray[np.bool_]:
        return self._shares > max(_LARGEST_SHARE, _TIMES_ITS_DUE / self._size)

    def trusted(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """At the outputs, and after each step."""
        is_trusted = (self._mean >= _NEARLY * self._floor) & (self._families >= _FEWEST_FAMILIES)
        is_trusted &= ~self._is_dominated & (self._size >= _FEWEST_REPLICATES)
        return is_trusted[: self._outputs], is_trusted[self._outputs :]

    def can_time(self, level: float) -> bool:
        """Whether the time at which the probability reaches it can be trusted."""
        step = self._step_reaching(level)
        return step < len(self._steps) and bool(self.trusted()[1][step]) and not self._is_too_steep(step)

    def _step_reaching(self, level: float) -> int:
        return int(np.searchsorted(self._mean[self._outputs :], level))

    def _is_too_steep(self, step: int) -> bool:
        curve = self._mean[self._outputs :]
        return 0 < step < len(curve) and curve[step] > _STEEPEST_STEP * curve[step - 1]

    def doubts(self) -> Iterator[str]:
        """They concern the outputs, and the time at which the probability reaches rare.probability."""
        end, at_end = self._case.time.end, self._mean[-1]
        if self._size < _FEWEST_REPLICATES:
            yield (
                f"The error cannot be judged from ensemble.realizations = {self._size}. Raise it to 10 or "
                "more: the replicates so far are kept."
            )
        if not at_end:
            yield (
                f"No box had the event by {end:g} s. That does not show that it is rarer than "
                "rare.probability, since the search may have missed it. Raise time.end. "
                f"{self._remedy(len(self._steps))}"
            )
            return
        if at_end < _NEARLY * self._floor:
            yield (
                f"The probability by {end:g} s comes out as {at_end:.2g}, below rare.probability, where it "
                "may be far off. Lower rare.probability, or raise time.end."
            )
        crossing = self._step_reaching(min(self._floor, at_end))
        wanted = np.flatnonzero(self._mean[: self._outputs] >= _NEARLY * self._floor)
        places = np.append(wanted, self._outputs + crossing)
        if (few := places[self._families[places] < _FEWEST_FAMILIES]).size:
            place = few[self._times[few].argmax()]
            yield (
                f"At {self._times[place]:g} s a typical replicate's estimate rests on fewer than "
                f"{_FEWEST_FAMILIES} families of boxes, so it is probably too low, and its interval too "
                f"narrow. {self._remedy(crossing)}"
            )
        elif (uneven := places[self._is_dominated[places]]).size:
            place = uneven[self._shares[uneven].argmax()]
            yield (
                f"At {self._times[place]:g} s one replicate of {self._size:,} holds "
                f"{self._shares[place]:.0%} of the estimate, so its interval cannot be trusted. Raise "
                "ensemble.realizations, or rare.boxes."
            )
        if at_end >= self._floor and self._is_too_steep(crossing):
            yield (
                "The steps are too long to tell when rare.probability is reached, which is between "
                f"{self._steps[crossing - 1]:g} and {self._steps[crossing]:g} s. Lower time.end, or raise "
                "rare.steps."
            )

    def _remedy(self, steps_before: int) -> str:
        rare = self._case.rare
        if (rare.boxes or 0) < (usual := boxes_for(self._floor)):
            return f"There are too few boxes: raise rare.boxes to {usual:,} or more."
        if steps_before < _FEWEST_STEPS and steps_before:
            return (
                f"Only {steps_before} of the steps come before rare.probability is reached: lower time.end, "
                "or raise rare.steps."
            )
        others = " or ".join(f'"{name}"' for name in SCORES if name != rare.score)
        return f"The score may not suit this event: try rare.score = {others}. Or else raise rare.boxes."
