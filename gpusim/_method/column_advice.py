"""Notices where a column may mislead."""

from collections.abc import Iterator

import numpy as np

from gpusim._case import Case, output_times
from gpusim._case.levels import STEP_PER_DEPTH
from gpusim._model.column import Column

_FEWEST_LEVELS = 16  # across a cloud. With ten, the rain of the cloud-layer example is a sixth too high
_SHORTEST_STEP = 0.25  # of the default
_THIN = 0.01


def column_notices(case: Case, column: Column) -> Iterator[str]:
    if case.method.counts != "poisson" and case.initial:
        yield (
            f'With method.counts = "{case.method.counts}" every level starts with a fixed number of '
            "droplets, but falling mixes them by chance. The spread then depends on the levels. "
            'Use "poisson".'
        )
    if (
        case.condensation.water_rate
        and column.profile.min() * bool(case.initial) <= _THIN * column.profile.max()
    ):
        yield (
            "Every level gets all of condensation.water_rate, even one that only a few drops fall through, "
            "which then grow far too large. Give condensation.supersaturation instead."
        )
    if not case.time.end or (column.is_periodic and not case.column.profile):
        return
    peak = max((factor for _, factor in case.column.profile or ()), default=1)
    if 0 < (spanned := column.profile.sum() / (peak or 1)) < _FEWEST_LEVELS:
        yield (
            f"The droplets fill only about {spanned:.2g} levels, which blurs their profile and their fall. "
            "Lower column.level_depth, as gpusim check will show."
        )
    step = min(column.step, float(np.diff(output_times(case)).max()))
    if step < _SHORTEST_STEP * STEP_PER_DEPTH * column.level_depth:
        cause = "column.step gives" if step == column.step else "The outputs cut the fall into"
        yield (
            f"{cause} steps of {step:.3g} s, which on levels of {column.level_depth:.3g} m blur the fall "
            "more than longer ones would. For accuracy lower column.level_depth, which the step follows."
        )
