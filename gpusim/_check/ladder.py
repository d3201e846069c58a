"""Trials of one box with ever shorter steps and finer bins, and the errors that they extrapolate to.

One series of trials halves the steps, and another halves both steps and bins. The second's limit gives the
total error, and the bins' share is what the first leaves of that. So the steps' error counts once, although
finer bins shorten the steps too. Fractional counts have no limit, since finer bins freeze ever more droplets.
Both series therefore use whole counts, and the difference that this makes is a third source.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from gpusim._case import Case, output_times, point_seed
from gpusim._check.estimate import Estimate, Rung, Weights, weighted
from gpusim._check.trial import Trial
from gpusim._check.variants import split_bins
from gpusim._errors import InputError
from gpusim._method import build_tables
from gpusim._model.model import Model, Tables
from gpusim._options import Options
from gpusim._quantities import SERIES
from gpusim.physics._water import Floats

# What a halving leaves of an error: at second order, and at the slowest that is believed.
_QUICKEST, _SLOWEST = 1 / 4, 2 / 3
_ROUNDING = 1e-12  # of the water


class Ladder:
    """The case must be pinned."""

    def __init__(
        self, case: Case, names: Sequence[str], options: Options, tables: Callable[[int], Tables]
    ) -> None:
        self.case, self.names, self.options, self.tables = case, names, options, tables
        has_steps = case.method.algorithm == "leap" or tables(0).is_open
        self._has = {
            "steps": has_steps,
            "bins": case.grid.unit_radius is None,
            "counts": case.method.counts == "fractional",
        }
        self.sources = [source for source, has in self._has.items() if has]
        self.trials: dict[Rung, Trial] = {}
        self.depth, self.size = 1, 0
        self.first_grid = 0 if self.can_split(1) else -1

    def can_split(self, doublings: int) -> bool:
        try:
            return not self._has["bins"] or bool(self.tables(doublings))
        except InputError:
            return False

    @property
    def own(self) -> Trial:
        return self.trials[0, 0, self._has["counts"]]

    @property
    def seconds(self) -> float:
        """For one more realization of every trial."""
        return sum(trial.seconds for trial in self.trials.values())

    @property
    def seconds_if_deeper(self) -> float:
        before, last = (self.trials[self._path("total")[index]].seconds for index in (-2, -1))
        return last * max(last / before, 1)

    def _path(self, source: str, depth: int | None = None) -> list[Rung]:
        splits = self._has["bins"] and source == "total"
        levels = range((depth or self.depth) + 1)
        return [(splits * (self.first_grid + level), self._has["steps"] * level, False) for level in levels]

    def grow(self, size: int, depth: int | None = None) -> None:
        """A depth that fails is not kept."""
        case, times, trials = self.case, output_times(self.case), dict(self.trials)
        for rung in [(0, 0, self._has["counts"]), *self._path("steps", depth), *self._path("total", depth)]:
            doublings, halvings, is_fractional = rung
            model = Model.of(case, self.tables(doublings))
            model = replace(
                model,
                step_scale=model.step_scale / 2**halvings,
                counts="rounded" if self._has["counts"] and not is_fractional else model.counts,
            )
            seed = point_seed(case.ensemble.seed or 0, f"{rung} {model.stop}")
            trials.setdefault(rung, Trial(model, seed, times, self.names, self.options)).grow(size)
        self.trials, self.size, self.depth = trials, size, depth or self.depth

    def is_blank(self, name: str) -> bool:
        """Whether it is always zero, is only rounding, or never happens."""
        trials = self.trials.values()
        if name not in SERIES and not any(trial.reached[name] for trial in trials):
            return True
        grid, cloud = self.tables(0).grid, self.tables(0).cloud
        is_water = name in SERIES and SERIES[name].units == "kg m-3"
        return self._scale(name) <= is_water * _ROUNDING * cloud.masses.sum() / grid.volume

    def _usable(self, name: str) -> np.ndarray:
        """The times that most realizations of every trial reach."""
        members = np.min([trial.tallies[name].members for trial in self.trials.values()], axis=0)
        return members >= max(self.size / 2, 2)

    def _scale(self, name: str) -> float:
        means = np.array([trial.tallies[name].mean for trial in self.trials.values()])
        return float(np.abs(means[:, self._usable(name)]).max(initial=0))

    def _estimate(self, name: str, weights: Weights) -> Estimate:
        usable, scale = self._usable(name), self._scale(name)
        tallies = {rung: trial.tallies[name] for rung, trial in self.trials.items()}
        # Pooled, since two realizations say little of their own variance.
        freedom = np.sum([each.members[usable] - 1 for each in tallies.values()], axis=0)
        variance = np.sum([each.scatter[usable] for each in tallies.values()], axis=0) / freedom
        error = np.sum([weight * tallies[rung].mean[usable] for rung, weight in weights.items()], axis=0)
        share = sum(weight**2 / tallies[rung].members[usable] for rung, weight in weights.items())
        times = self.own.times[usable] if name in SERIES else np.array([np.nan])
        return Estimate(times, error / scale, np.sqrt(variance * share) / scale, freedom)

    def _left(self, name: str, source: str, level: int) -> Weights:
        """The error at a level of a series of trials, which may lie beyond those that were run."""
        path: list[Weights] = [{rung: 1.0} for rung in self._path(source)]
        changes = [weighted((1, coarse), (-1, fine)) for coarse, fine in pairwise(path)]
        ratio: Floats | float = _QUICKEST
        if self.depth > 1:
            before, last = (self._estimate(name, change) for change in changes[-2:])
            seen = before.exceeds(0) & last.exceeds(0)
            ratio = np.clip(seen * last.error / np.where(seen, before.error, 1), _QUICKEST, _SLOWEST)
        tail = ratio ** max(level - self.depth + 1, 1) / (1 - ratio)
        return weighted((tail, changes[-1]), *((1, change) for change in changes[level:]))

    def error(self, name: str, source: str, halvings: int = 0) -> Estimate:
        """What a source gives now, or after so many halvings. The total has none."""
        whole: Weights = {(0, 0, False): 1.0}
        counts = weighted((1, {(0, 0, self._has["counts"]): 1.0}), (-1, whole))
        if source == "counts":
            return self._estimate(name, weighted((not halvings, counts)))
        if source == "steps":
            return self._estimate(name, self._left(name, "steps", halvings))
        level = halvings - self.first_grid
        bins = weighted((1, self._left(name, "total", level)), (-1, self._left(name, "steps", level)))
        if source == "bins":
            return self._estimate(name, bins)
        return self._estimate(name, weighted((1, counts), (1, bins), (1, self._left(name, "steps", 0))))


def tables_by_grid(case: Case, own: Tables | None = None) -> Callable[[int], Tables]:
    """For the halvings of the bins. Each is built once."""

    @cache
    def tables(doublings: int) -> Tables:
        if not doublings:
            return own or build_tables(case)
        whole = {"method.counts": "rounded"} if case.method.counts == "fractional" else {}
        return build_tables(case.replace(split_bins(case, tables(0).grid, doublings) | whole))

    return tables
