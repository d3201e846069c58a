"""The cheapest setting that is expected to meet the tolerances."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpusim._case.defaults import Settings
from gpusim._check.ladder import Ladder
from gpusim._check.settling import Tolerances
from gpusim._check.variants import shorter_steps, split_bins, thinner_levels
from gpusim._errors import InputError
from gpusim._model.cloud import lay_out

_AIM = 0.5  # of the tolerance, since the forecast is rough
_MOST_HALVINGS = {"steps": 10, "bins": 8, "levels": 8, "counts": 1}
_DOUBLINGS_OF_COST = {"steps": 1, "bins": 3, "levels": 1.5, "counts": 0.5}


class Remedy(NamedTuple):
    by_source: dict[str, Settings]
    is_enough: bool = True


def find_remedy(own: Ladder, ladders: Mapping[str, Ladder], tolerances: Tolerances) -> Remedy:
    """`ladders` has that of each variable. If no setting is enough, it gives the one that comes nearest."""
    sources = own.sources
    choices = {source: _allowed(own, source) for source in sources}

    def left(name: str, source: str, halvings: int) -> np.ndarray:
        ladder = ladders[name]
        total = ladder.error(name, "total")
        now, then = ladder.error(name, source), ladder.error(name, source, halvings)
        # Chance must not ask for a setting, but where a variable fails, some source is to blame.
        is_suspect = now.exceeds(0) | (len(sources) * np.abs(now.error) >= np.abs(total.error))
        matters = (now.at_least > 0) | ((total.at_least > tolerances[name]) & is_suspect)
        return matters * np.abs(then.error) / tolerances[name]

    shares = {
        source: [
            np.concatenate([left(name, source, count) for name in ladders]) for count in range(len(each))
        ]
        for source, each in choices.items()
    }

    def rank(counts: tuple[int, ...]) -> tuple[float, float]:
        pairs = list(zip(sources, counts, strict=True))
        excess = np.sum([shares[source][count] for source, count in pairs], axis=0).max()
        return round(max(excess, _AIM), 2), sum(_DOUBLINGS_OF_COST[source] * count for source, count in pairs)

    _, *changed = itertools.product(*(range(len(each)) for each in choices.values()))
    if "counts" in sources:  # which is the last. Finer bins would make fractional counts worse.
        changed = [counts for counts in changed if counts[-1]]
    if not changed:
        return Remedy({}, False)
    best = min(changed, key=rank)
    chosen = {source: choices[source][count] for source, count in zip(sources, best, strict=True) if count}
    return Remedy(chosen, rank(best)[0] <= 1)


def _allowed(own: Ladder, source: str) -> list[Settings]:
    """For each number of halvings that the limits of a case allow."""
    case, with_outputs = own.case, source == "steps" and own.do_outputs_set_the_steps()
    allowed: list[Settings] = [{}]
    for count in range(1, _MOST_HALVINGS[source] + 1):
        settings: Settings = {"method.counts": "rounded"}
        if source == "steps":
            settings = shorter_steps(case, count, with_outputs)
        elif source == "bins":
            settings = split_bins(case, own.tables(0).grid, count)
        elif source == "levels":
            settings = thinner_levels(case, count)
        if case.grid.bins_per_doubling:  # whose range then only comes nearer to the one that was asked for
            settings = {key: value for key, value in settings.items() if not key.endswith("_radius")}
        try:
            lay_out(case.replace(settings))
        except InputError:
            break
        allowed.append(settings)
    return allowed
