"""The defaults of [rare], and the rules between it and the other tables."""

import math
from collections.abc import Iterator
from typing import Any, NoReturn

from gpusim._case.levels import level_count
from gpusim._case.method import is_smooth_for_equal_droplets
from gpusim._case.open_box import outlook_of
from gpusim._case.schema import LOST_FUNCTION, CaseTables
from gpusim._case.spectrum import mode_totals
from gpusim._errors import InputError
from gpusim._input.problems import Problems
from gpusim.physics._water import mass_of_radius

REPLICATES = 20
NEGLIGIBLE = 1e-3  # of the smallest probability that is wanted
_MOST_REPLICATES = 100_000
_MOST_BOX_STEPS = 4e9  # each may be a copy, whose stream has 32 bits
_FEWEST_DEFAULT_BOXES = 2000
_STEPS, _PATHS = 100, 16


def lost_score(boxes: Any) -> NoReturn:
    """Stands in a stored case for a score that was a function."""
    raise InputError(f"rare.score: {LOST_FUNCTION}.")


def boxes_for(probability: float) -> int:
    """The decades of the tail share the boxes, and the error of each decade adds to the rest."""
    return max(int(float(f"{8 * math.log(1 / probability) ** 3:.1e}")), _FEWEST_DEFAULT_BOXES)


def rare_defaults(case: CaseTables) -> dict[str, Any]:
    if not (probability := case.rare.probability):
        return {}
    defaults = {"boxes": boxes_for(probability), "steps": _STEPS, "score": _score_for(case), "paths": _PATHS}
    return {f"rare.{key}": value for key, value in defaults.items() if getattr(case.rare, key) is None}


def _score_for(case: CaseTables) -> str:
    """Under gravity one drop runs away. Otherwise, to gather most of the water, all must merge quickly.

    But with Poisson counts, the boxes with the fewest droplets are mostly those with the least water.
    """
    if case.method.counts in (None, "poisson"):
        return "largest-drop"
    number = sum(mode_totals(mode)[0] for mode in case.initial)
    volume = case.box.volume or (case.box.droplets or 0) / (number or 1)
    takes_most = 2 * mass_of_radius(case.rain.radius) > outlook_of(case).water * volume
    return "fewest-droplets" if takes_most and is_smooth_for_equal_droplets(case) else "largest-drop"


def check_rare(case: CaseTables) -> None:
    problems = Problems()
    for sentence in _objections(case) if case.rare.probability else ():
        problems.add(sentence)
    problems.check()


def _objections(case: CaseTables) -> Iterator[str]:
    rare, output = case.rare, case.output
    if level_count(case) or case.clouds:
        yield "[rare] is for one box, not for [column] or [clouds]. To vary the box, use [sweep]"
        return
    if case.time.stop == "end":
        yield '[rare] needs an event to look for: set time.stop to "first-raindrop" or "onset"'
    if not case.time.end:
        yield "[rare] needs a time.end above zero"
    if case.method.removal == "unclamped":
        yield 'method.removal = "unclamped" can stop a box short of its event, so [rare] cannot use it'
    if (box_steps := (rare.boxes or 0) * ((rare.steps or 0) + 1)) > _MOST_BOX_STEPS:
        yield f"rare.boxes times rare.steps is {box_steps:.3g}, over the limit of 4e9"
    if case.ensemble.realizations > _MOST_REPLICATES:
        yield (
            f"With [rare], ensemble.realizations counts replicates of {rare.boxes:,} boxes each, and "
            f"{case.ensemble.realizations:,} is over the limit of {_MOST_REPLICATES:,}"
        )
    for key in ("spectra", "bin_statistics", "bin_rates"):
        if getattr(output, key):
            yield f"output.{key} has no meaning with [rare], whose result holds no bins. Remove it"
