"""Rules between [column] and the other tables."""

from collections.abc import Iterator

from gpusim._case.levels import box_volume, level_count
from gpusim._case.method import MOST_DROPLETS_ONE_BY_ONE, MOST_IN_A_LEVEL, USE_AUTO, algorithm_for
from gpusim._case.open_box import droplets_in_column, outlook_of, processes_of
from gpusim._case.schema import CaseTables, RainKeys
from gpusim._errors import InputError
from gpusim._input.problems import Problems

_MOST_FALLS = 1_000_000


def check_column(case: CaseTables) -> None:
    problems = Problems()
    for sentence in _without_meaning(case) if level_count(case) else ():
        problems.add(sentence)
    if case.inflow and not level_count(case):
        problems.add("[inflow] is the spectrum above a [column]. To add droplets to a box, use [source]")
    problems.check()
    if level_count(case):
        check_column_size(case)


def _without_meaning(case: CaseTables) -> Iterator[str]:
    column, method = case.column, case.method
    if "fallout" in processes_of(case):
        yield "[fallout] has no meaning in a column, whose drops fall by themselves. Remove it"
    if case.time.stop != "end":
        yield f'time.stop = "{case.time.stop}" is for a box. A column runs to time.end'
    if case.rain.fraction != RainKeys.fraction:
        yield "rain.fraction sets the onset in a box. That of a column is set by column.onset_rain"
    if method.counts == "fractional":
        yield 'method.counts is "fractional", but only whole drops fall through a column. Use "poisson"'
    if method.removal == "unclamped":
        yield 'method.removal = "unclamped" can stop a level, which a column cannot do without. Use "clamped"'
    if column.profile and not case.initial:
        yield "column.profile is a factor on [initial], which is not given"
    if column.top == "periodic" and case.inflow:
        yield '[inflow] cannot enter a column whose top is "periodic". Remove one of them'


def check_column_size(case: CaseTables, family: str | None = None) -> None:
    """`family` is the algorithm of a stored run."""
    column, outlook, volume = case.column, outlook_of(case), box_volume(case) or 0
    if not outlook.arrivals:
        raise InputError(
            "The column is empty: see column.profile, and the amounts in [initial] and [inflow]."
        )
    if case.time.end > _MOST_FALLS * (column.step or 0):
        raise InputError(
            f"time.end is over the limit of {_MOST_FALLS:,} steps of column.step, which is "
            f"{column.step:.4g} s. Raise that and column.level_depth, or end sooner."
        )
    if (droplets := max(outlook.droplets, outlook.arrivals) * volume) > MOST_IN_A_LEVEL:
        raise InputError(
            f"A level would hold {droplets:.4g} droplets, over the limit of 3e18. Lower column.area."
        )
    droplets = droplets_in_column(case)
    if droplets > MOST_DROPLETS_ONE_BY_ONE and (family or algorithm_for(case, droplets)) == "exact":
        remedy = f"Use {USE_AUTO} on a geometric grid, or lower column.area."
        raise InputError(
            f"The column would hold {droplets:.4g} droplets, over the limit of 1e12 for the exact algorithm. "
            + ("A stored run keeps its algorithm, so give another output." if family else remedy)
        )
