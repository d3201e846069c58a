"""The levels into which a case's [column] is cut, and how much of [initial] each one holds."""

import math

import numpy as np

from gpusim._case.schema import CaseTables, times_of
from gpusim.physics._water import Floats

MOST_LEVELS = 10_000
_DEFAULT_LEVELS = 160
_ROUNDING = 1e-9
STEP_PER_DEPTH = 0.8  # s/m. The errors of the two then partly cancel
_ONSET_RAIN = 0.1  # kg/m^2


def level_count(case: CaseTables) -> int:
    """The fewest that are no deeper than column.level_depth; 0 for a box."""
    if (column := case.column).height is None:
        return 0
    return (
        math.ceil(column.height / column.level_depth * (1 - _ROUNDING))
        if column.level_depth
        else _DEFAULT_LEVELS
    )


def rows_for(levels: int) -> int:
    """The boxes of one realization. A column has the ground below its levels, and a tally above them."""
    return levels + 2 if levels else 1


def level_depth_of(case: CaseTables) -> float:
    return (case.column.height or 0) / level_count(case)


def box_volume(case: CaseTables) -> float | None:
    """That of the box or of one level, unless box.droplets sets it."""
    return case.column.area * level_depth_of(case) if case.column.area else case.box.volume


def profile_of(case: CaseTables) -> Floats:
    """Each level's mean factor, so that the column holds the same water however it is cut. A box has 1."""
    levels, points = level_count(case), case.column.profile
    if not points:
        return np.ones(max(levels, 1))
    heights, factors = np.array(points).T
    edges = np.linspace(0, case.column.height or 0, levels + 1)
    cuts = np.union1d(edges, heights[heights < edges[-1]])
    middles = 0.5 * (cuts[:-1] + cuts[1:])
    amounts = np.diff(cuts) * np.interp(middles, heights, factors, left=0, right=0)
    return np.bincount(np.searchsorted(edges, cuts[:-1], "right") - 1, amounts, levels) / np.diff(edges)


def steps_between(times: Floats, longest: float) -> Floats:
    """The length of the fewest equal steps in each interval."""
    return np.diff(times) / np.ceil(np.diff(times) / longest * (1 - _ROUNDING))


def longest_fall(case: CaseTables) -> float:
    """The longest step that its outputs leave."""
    step = case.column.step or 0
    return float(steps_between(times_of(case.time), step).max()) if case.time.end else step


def column_defaults(case: CaseTables) -> dict[str, float | str]:
    if not level_count(case):
        return {}
    defaults: dict[str, float | str] = {
        "level_depth": level_depth_of(case),
        "step": STEP_PER_DEPTH * level_depth_of(case),
        "top": "closed",
        **({} if case.column.top == "periodic" else {"onset_rain": _ONSET_RAIN}),
    }
    return {f"column.{key}": value for key, value in defaults.items() if getattr(case.column, key) is None}
