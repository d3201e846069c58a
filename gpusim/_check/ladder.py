"""Trials of one box with ever shorter steps and finer bins, and the errors that they extrapolate to.

One path of trials halves the steps, and another halves both steps and bins. The bins' error is what the first
leaves of the second. So the steps' error counts once, although finer bins shorten the steps too. Fractional
counts have no limit, since finer bins freeze ever more droplets. Both paths therefore use whole counts, and
the difference that this makes is a third source. A column's levels have a path of their own.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from gpusim._case import Case, output_times, point_seed
from gpusim._case.levels import MOST_LEVELS, level_count
from gpusim._check.estimate import Estimate, Rung, Weights, weighted
from gpusim._check.trial import EVENT_TIMES, Trial
from gpusim._check.variants import split_bins, thinner_levels
from gpusim._errors import InputError
from gpusim._method import build_tables
from gpusim._model.model import Model, Tables
from gpusim._options import Options
from gpusim._quantities import SERIES
from gpusim.physics._water import Floats

# What a halving leaves of an error: at second order, and at the slowest that is believed.
_QUICKEST, _SLOWEST = 1 / 4, 2 / 3
_OF_LEVELS = 1 / 2  # whose error is of first order
_ROUNDING = 1e-12  # of the water


class Ladder:
    """The case must be pinned."""

    def __init__(
        self, case: Case, names: Sequence[str], options: Options, tables: Callable[..., Tables]
    ) -> None:
        self.case, self.names, self.options, self.tables = case, names, options, tables
        self._has = {
            "steps": case.method.algorithm == "leap" or tables(0).is_open,
            "bins": case.grid.unit_radius is None,
            "levels": bool(tables(0).column),
            "counts": case.method.counts == "fractional",
        }
        self.sources = [source for source, has in self._has.items() if has]
        self.trials: dict[Rung, Trial] = {}
        self.size, self.depths = 0, {"steps": 1, "bins": 1} | ({"levels": 1} if self._has["levels"] else {})
        self.first_grid = 0  # in halvings of the case's bins
        try:
            tables(int(self._has["bins"]))
        except InputError:  # too many bins
            self.first_grid = -1
        self.first_levels = -int(2 * level_count(case) > MOST_LEVELS)

    @property
    def own(self) -> Trial:
        return self.trials[Rung(is_fractional=self._has["counts"])]

    @property
    def seconds(self) -> float:
        """For one more realization of every trial."""
        return sum(trial.seconds for trial in self.trials.values())

    def seconds_to_deepen(self, source: str) -> float:
        before, last = (self.trials[rung].seconds for rung in self._path(source, self.depths[source])[-2:])
        return self.size * last * max(last / before, 1)

    def _path(self, source: str, depth: int) -> list[Rung]:
        if source == "levels":
            return [Rung(levels=self.first_levels + level) for level in range(depth + 1)]
        splits, halves = self._has["bins"] and source == "bins", self._has["steps"]
        return [Rung(splits * (self.first_grid + level), halves * level) for level in range(depth + 1)]

    def _trial(self, rung: Rung) -> Trial:
        case = self.case
        model = replace(
            Model.of(case, self.tables(rung.bins, rung.levels) if rung.levels else self.tables(rung.bins)),
            step_scale=case.method.step_scale / 2**rung.steps,
            counts="rounded" if self._has["counts"] and not rung.is_fractional else case.method.counts,
        )
        of_levels = f" {rung.levels}" * bool(rung.levels)
        seed = point_seed(
            case.ensemble.seed or 0, f"{(rung.bins, rung.steps, rung.is_fractional)} {model.stop}{of_levels}"
        )
        # In a column, more outputs would shorten the steps of the fall.
        parts = 2 ** max(rung.levels if self._has["levels"] else rung.steps, 0)
        return Trial(model, seed, output_times(case), parts, self.names, self.options)

    def grow(self, size: int, deepen: str | None = None) -> None:
        """A level that fails is not kept."""
        depths = {source: depth + (source == deepen) for source, depth in self.depths.items()}
        depths["steps"] = max(depths["steps"], depths["bins"])
        rungs = [
            Rung(is_fractional=self._has["counts"]),
            *(rung for each in depths.items() for rung in self._path(*each)),
        ]
        trials = {rung: self.trials.get(rung) or self._trial(rung) for rung in rungs}
        for trial in trials.values():
            trial.grow(size)
        self.trials, self.size, self.depths = trials, size, depths

    def do_outputs_set_the_steps(self) -> bool:
        """Then method.step_scale alone does little."""
        if self._has["levels"]:
            return False
        probe = replace(self._trial(Rung(steps=1)), parts=1)
        probe.grow(min(self.size, 16))
        return probe.steps < 1.5 * self.own.steps

    def is_blank(self, name: str) -> bool:
        """Whether it is always zero, is only rounding, or never happens."""
        if name in EVENT_TIMES and not any(trial.reached[name] for trial in self.trials.values()):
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
        times = self.own.times[usable] if name not in EVENT_TIMES else np.array([np.nan])
        return Estimate(times, error / scale, np.sqrt(variance * share) / scale, freedom)

    def _changes(self, source: str, depth: int) -> list[Weights]:
        """What each halving takes away."""
        path = self._path(source, depth)
        changes = [weighted((1, {coarse: 1}), (-1, {fine: 1})) for coarse, fine in pairwise(path)]
        if source != "bins":
            return changes
        pairs = zip(changes, self._changes("steps", depth), strict=True)
        return [weighted((1, by_both), (-1, by_steps)) for by_both, by_steps in pairs]

    def _left(self, name: str, source: str, halvings: int) -> Weights:
        """Richardson's extrapolation, at the order that the last two changes show."""
        if source == "counts":
            return weighted((not halvings, {Rung(is_fractional=True): 1}), (-(not halvings), {Rung(): 1}))
        changes, level = (
            self._changes(source, self.depths[source]),
            halvings - {"bins": self.first_grid, "levels": self.first_levels}.get(source, 0),
        )
        ratio: Floats | float = _OF_LEVELS if source == "levels" else _QUICKEST
        if len(changes) > 1:
            before, last = (self._estimate(name, change) for change in changes[-2:])
            seen = before.exceeds(0) & last.exceeds(0)
            ratio = np.where(
                seen, np.clip(last.error / np.where(seen, before.error, 1), _QUICKEST, _SLOWEST), ratio
            )
        tail = ratio ** max(level - len(changes) + 1, 1) / (1 - ratio)
        return weighted((tail, changes[-1]), *((1, change) for change in changes[level:]))

    def error(self, name: str, source: str, halvings: int = 0) -> Estimate:
        """What a source, or their "total", gives now or after so many halvings."""
        sources = self.sources if source == "total" else [source]
        return self._estimate(name, weighted(*((1, self._left(name, each, halvings)) for each in sources)))


def tables_by_grid(case: Case, own: Tables | None = None) -> Callable[..., Tables]:
    """For the halvings of the bins, and of any levels. Each is built once."""

    @cache
    def tables(doublings: int, thinnings: int = 0) -> Tables:
        if thinnings:
            return build_tables(case.replace(thinner_levels(case, thinnings)))
        if not doublings:
            return own or build_tables(case)
        return build_tables(case.replace(split_bins(case, tables(0).grid, doublings)))

    return tables
