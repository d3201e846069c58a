"""Checks one case: its errors, the setting that would mend them, and what else the user should know."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from gpusim._analysis.report import Figures
from gpusim._analysis.summary import EVENTS, without_nan
from gpusim._case import Case
from gpusim._check.ladder import Ladder, tables_by_grid
from gpusim._check.remedy import Remedy, find_remedy
from gpusim._check.settling import FEWEST_REALIZATIONS, Tolerances, settled_ladders
from gpusim._check.trial import EVENT_TIMES
from gpusim._check.variants import pinned, rain_edge
from gpusim._method.advice import mishaps_in_words
from gpusim._model.model import Tables
from gpusim._options import Options
from gpusim._quantities import COLUMN_SERIES, SERIES, SURFACE_ONSET
from gpusim._storage.result_variables import variables_of
from gpusim._words import counted


@dataclass(frozen=True)
class Findings:
    """Of one case."""

    label: str
    algorithm: str
    errors: list[Figures]
    remedy: Remedy
    remarks: list[str]


def inquire(
    label: str, case: Case, tables: Tables, tolerances: Tolerances, effort: float, options: Options
) -> Findings:
    case = pinned(case, tables)
    own = Ladder(case, _judged(case), options, tables_by_grid(case, tables))
    if not own.sources:
        remark = "It takes no steps and its bins are single masses, so neither can give an error."
        return Findings(label, case.method.algorithm, [], Remedy({}), [remark])
    ladders = settled_ladders(own, tolerances, effort)
    fails = any(
        ladder.error(name, "total").verdict(tolerances[name]) == "beyond" for name, ladder in ladders.items()
    )
    remedy = find_remedy(own, ladders, tolerances) if fails else Remedy({})
    errors = [
        row for name, ladder in ladders.items() for row in _rows(name, ladder, tolerances[name], remedy)
    ]
    return Findings(label, case.method.algorithm, errors, remedy, list(_remarks(own, ladders)))


def _judged(case: Case) -> list[str]:
    if not case.column.height:
        return [*EVENTS[case.time.stop == "first-raindrop" :], *case.output.variables]
    # The others belong to a level of one depth.
    by_height = [name for name in case.output.variables if SERIES[name].per_volume]
    return [SURFACE_ONSET, *(name for name in variables_of(case) if name in COLUMN_SERIES), *by_height]


def _rows(name: str, ladder: Ladder, tolerance: float, remedy: Remedy) -> Iterator[Figures]:
    verdict = ladder.error(name, "total").verdict(tolerance)
    for source in (*ladder.sources, "total"):
        estimate = ladder.error(name, source)
        worst = estimate.worst(tolerance)
        cures = [each for key, each in remedy.by_source.items() if source in (key, "total")]
        row = {
            "variable": name,
            "source": source,
            "error": float(estimate.error[worst]),
            "standard_error": float(estimate.standard_error[worst]),
            "time": float(estimate.times[worst]),
            "tolerance": tolerance,
            "verdict": verdict,
            "setting": {key: value for each in cures * (verdict == "beyond") for key, value in each.items()},
            "volume": ladder.tables(0).grid.volume,
            "realizations": ladder.size,
        }
        yield without_nan(row)


def _remarks(own: Ladder, ladders: Mapping[str, Ladder]) -> Iterator[str]:
    case, grid = own.case, own.tables(0).grid
    names_of = {ladder: [name for name in ladders if ladders[name] is ladder] for ladder in ladders.values()}
    for ladder, names in sorted(names_of.items(), key=lambda item: -len(item[1])):
        subject = f"the error of {' and '.join(names)}" if len(names) <= 2 else "the errors"
        factor = ladder.tables(0).grid.volume / grid.volume
        box = "the case's own box" if factor == 1 else f"a larger box, of {factor * grid.volume:.3g} m^3"
        if case.column.area:
            box = (
                "the case's own column"
                if factor == 1
                else f"a wider column, of {factor * case.column.area:.3g} m^2"
            )
        runs = f"{counted(len(ladder.trials), 'run')} of {counted(ladder.size, 'realization')}"
        is_enlarged = factor != 1 or ladder.size > FEWEST_REALIZATIONS
        purpose = f"Chance would hide {subject}, so" if is_enlarged else f"To find {subject},"
        yield f"{purpose} it took {runs} in {box}."
    if case.column.height and any(name in SERIES for name in ladders):
        yield "A variable by height is judged by its mean over the column."
    if own.first_levels:
        yield "Thinner levels would pass their limit, so it took thicker ones."
    if any(ladder.first_grid < 0 for ladder in names_of):
        yield "Finer bins would pass the limit of a grid, so it took coarser ones."
    if blank := [name for name in own.names if name not in ladders]:
        stopped = ", or mostly stopped before an output" * (case.time.stop != "end")
        yield f"Not judged, being always zero or never reached{stopped}: {', '.join(blank)}."
    missed = [
        name
        for name in EVENT_TIMES
        if name in ladders
        and any(each.reached[name] < 0.99 * each.size for each in ladders[name].trials.values())
    ]
    if missed:
        yield f"Where {' or '.join(missed)} never came, it counts as time.end. That understates its error."
    if "bins" in own.sources and (radius := rain_edge(case, grid)):
        yield f"The grid counts rain from {1e6 * radius:.4g} um, not rain.radius. The errors leave that out."
    if own.own.with_outflow:
        yield "Water left the grid. The errors leave out what that changes."
    yield from mishaps_in_words(own.own.with_outflow, 0)
