"""Notices where a column may mislead."""

from collections.abc import Iterator

import numpy as np

from gpusim._case import Case, output_times
from gpusim._case.levels import STEP_PER_DEPTH, steps_between
from gpusim._model.column import Column
from gpusim._model.model import Tables

_FEWEST_LEVELS = 12  # across a cloud. With seven, the rain of the cloud-layer example is 7% too high
_SHORTEST_STEP = 0.25  # of the default
_MOST_TIME_IN_SHORT_STEPS = 0.25


def column_notices(case: Case, tables: Tables, column: Column) -> Iterator[str]:
    if case.method.counts != "poisson" and case.initial:
        yield (
            f'With method.counts = "{case.method.counts}" every level starts with a fixed number of '
            "droplets, but falling mixes them by chance. The spread then depends on the levels. "
            'Use "poisson".'
        )
    is_uniform = column.is_periodic and not case.column.profile
    if case.condensation.water_rate and not is_uniform:
        yield (
            "Every level gets all of condensation.water_rate, even one that has few drops, as the top "
            "soon has. Those then grow far too large, and make false rain. Give "
            "condensation.supersaturation instead."
        )
    if not case.time.end:
        return
    times = output_times(case)
    steps = steps_between(times, column.step)
    if tables.can_collide:
        yield from _swept_unevenly(case, tables, column, float(steps.max()))
    if is_uniform:
        return
    yield from _too_coarse_for_the_cloud(case, tables, column, float(steps.max()))
    if np.diff(times)[is_short := is_short_step(column, steps)].sum() > _MOST_TIME_IN_SHORT_STEPS * times[-1]:
        cause = "column.step gives" if is_short_step(column, column.step) else "The outputs cut the fall into"
        yield short_steps_in_words(column, cause, float(steps[is_short].max()))


def is_short_step(column: Column, step: np.ndarray | float) -> np.ndarray:
    return np.less(step, _SHORTEST_STEP * STEP_PER_DEPTH * column.level_depth)


def short_steps_in_words(column: Column, cause: str, step: float) -> str:
    return (
        f"{cause} steps of {step:.3g} s, which on levels of {column.level_depth:.3g} m blur the fall more "
        "than longer ones would. A lower column.level_depth makes up for that."
    )


def _swept_unevenly(case: Case, tables: Tables, column: Column, step: float) -> Iterator[str]:
    """A drop collects in one level what it would in all that it passes. That keeps the means, and sums."""
    speed, output = float(tables.fall_speeds.max()), case.output
    shows_spreads = case.ensemble.realizations > 1 and (
        output.variables or output.bin_statistics is not False
    )
    levels = min(speed * step / column.level_depth, column.levels)
    if shows_spreads and (case.initial or case.source) and levels > 2:
        yield (
            f"Where rain falls through cloud, the spread in a single level may be up to "
            f"{levels**0.5:.2g} times too large. Means by height are not affected, nor are spreads at the "
            f"ground or over {speed * step:.0f} m of levels. For those of single levels, use a column.step "
            f"of {column.level_depth / speed:.2g} s."
        )


def _too_coarse_for_the_cloud(case: Case, tables: Tables, column: Column, step: float) -> Iterator[str]:
    # Collisions go with the square of the droplets, so a faint background hides no thin layer.
    peak = max((factor for _, factor in case.column.profile or ()), default=1)
    spanned = float(((column.profile / peak) ** 2).sum()) if peak else column.levels
    if spanned < _FEWEST_LEVELS:
        subject = "The cloud fills" if case.column.profile else "The column has"
        yield (
            f"{subject} only about {spanned:.2g} levels, which blurs the fall. Lower column.level_depth, as "
            "gpusim check will show."
        )
    longest = STEP_PER_DEPTH * column.level_depth * max(spanned / _FEWEST_LEVELS, 1)
    if step > longest * (1 + 1e-9) and (tables.can_collide or tables.is_open):
        yield (
            f"In a step of {step:.3g} s, raindrops pass much of the cloud or the column without meeting it. "
            f"Lower column.step to {longest:.2g} s or less."
        )
