"""Checks one case: which trials to run, how far to take them, and what they found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from gpusim._analysis.report import Figures
from gpusim._analysis.summary import without_nan
from gpusim._case import Case
from gpusim._check.ladder import Ladder, tables_by_grid
from gpusim._check.remedy import Remedy, find_remedy
from gpusim._check.trial import EVENT_TIMES
from gpusim._check.variants import larger_volume, pinned, rain_edge
from gpusim._errors import GpusimError
from gpusim._method.advice import mishaps_in_words
from gpusim._model.model import Tables
from gpusim._options import Options
from gpusim._words import counted

# Of one core, by the count of work. A case whose own run takes longer is allowed that.
_BUDGET_SECONDS = 15.0
_SHARE_FOR_SHARPNESS = 1 / 8  # once every verdict is in
# These belong to single drops. They change with the size of the box, and their spread does not fall with it.
_EXTREMES = ("first_raindrop_time", "largest_mass")
# Leaping settles all else in a moment, so each of them gets only this share of the case's own run.
_SHARE_FOR_AN_EXTREME = 0.2
_FEWEST, _ENOUGH_TO_JUDGE, _DEEPEST = 2, 64, 3


@dataclass(frozen=True)
class Findings:
    """Of one case."""

    label: str
    algorithm: str
    errors: list[Figures]
    remedy: Remedy
    remarks: list[str]


def inquire(
    label: str, case: Case, tables: Tables, limits: Mapping[str, float], options: Options
) -> Findings:
    """`limits` has the tolerance of every variable."""
    case = pinned(case, tables)
    events = EVENT_TIMES[case.time.stop == "first-raindrop" :]
    own = Ladder(case, (*events, *case.output.variables), options, tables_by_grid(case, tables))
    if not own.sources:
        remark = "It takes no steps and its bins are single masses, so neither can give an error."
        return Findings(label, case.method.algorithm, [], Remedy({}), [remark])
    own.grow(_FEWEST)
    remarks: list[str] = []
    ladders = _settled_ladders(own, limits, options, remarks)
    ladders = {name: ladder for name, ladder in ladders.items() if not ladder.is_blank(name)}
    fails = any(
        ladder.error(name, "total").verdict(limits[name]) == "beyond" for name, ladder in ladders.items()
    )
    remedy = find_remedy(case, tables.grid, ladders, limits) if fails else Remedy({})
    errors = [row for name, ladder in ladders.items() for row in _rows(name, ladder, limits[name], remedy)]
    return Findings(label, case.method.algorithm, errors, remedy, [*_remarks(own, ladders), *remarks])


def _settled_ladders(
    own: Ladder, limits: Mapping[str, float], options: Options, remarks: list[str]
) -> dict[str, Ladder]:
    """The ladder that judges each variable."""
    case, ladders = own.case, dict.fromkeys(own.names, own)
    own_run = case.ensemble.realizations * own.own.seconds
    budget = max(_BUDGET_SECONDS, own_run)
    if case.method.algorithm != "leap":
        # A larger box would be no quicker: its cost rises as its variance falls. Rare things need a sample.
        own.grow(max(min(_ENOUGH_TO_JUDGE, int(_SHARE_FOR_SHARPNESS * budget / own.seconds)), _FEWEST))
        _settle(own, own.names, limits, budget)
        return ladders
    bulk = [name for name in own.names if name not in _EXTREMES and not own.is_blank(name)]
    if _open_questions(own, bulk, limits) and (volume := larger_volume(case, own.tables(0).grid)):
        try:
            enlarged = case.replace({"box.volume": volume})
            large = Ladder(enlarged, bulk, options, tables_by_grid(enlarged))
            large.grow(_FEWEST)
            # Where a large box never gets to an event, only the case's own can judge it.
            ladders |= {name: large for name in bulk if not large.is_blank(name)}
        except GpusimError as error:
            remarks.append(f"A larger box could not be used. {error}")
    for ladder in dict.fromkeys(ladders[name] for name in bulk):
        _settle(ladder, [name for name in bulk if ladders[name] is ladder], limits, budget)
    for name in (name for name in _EXTREMES if name in ladders):
        allowance = _SHARE_FOR_AN_EXTREME * own_run
        if name == "first_raindrop_time" and case.time.stop == "first-raindrop":
            allowance = budget
        elif name == "first_raindrop_time" and _open_questions(own, [name], limits):
            ladders[name] = Ladder(case.replace({"time.stop": "first-raindrop"}), [name], options, own.tables)
            ladders[name].grow(own.size)
        _settle(ladders[name], [name], limits, allowance)
    return ladders


def _open_questions(ladder: Ladder, names: Sequence[str], limits: Mapping[str, float]) -> set[str]:
    """Whether any variable lacks a verdict, a sharp figure, or a level that would confirm a large error."""
    questions = set()
    for name in (name for name in names if not ladder.is_blank(name)):
        total = ladder.error(name, "total")
        lacks = {
            "verdict": total.verdict(limits[name]) == "undecided",
            "sharpness": not total.is_sharp,
            # Coarse grids are often far from their final order.
            "depth": any(
                ladder.error(name, source, ladder.depth - 1).at_least.max() > limits[name] / 2
                for source in {*ladder.sources} - {"counts"}
            ),
        }
        questions |= {question for question, is_open in lacks.items() if is_open}
    return questions


def _settle(ladder: Ladder, names: Sequence[str], limits: Mapping[str, float], budget: float) -> None:
    deepest = _DEEPEST
    while questions := _open_questions(ladder, names, limits):
        depth, allowance = ladder.depth + 1, budget * (1 if "verdict" in questions else _SHARE_FOR_SHARPNESS)
        size = min(4 * ladder.size, int(allowance / ladder.seconds))
        can_deepen = depth <= deepest and ladder.size * (ladder.seconds + ladder.seconds_if_deeper) <= budget
        if "depth" in questions and can_deepen:
            try:
                ladder.grow(ladder.size, depth)
            except GpusimError:  # too many bins, or a run that stalls
                deepest = ladder.depth
        elif questions != {"depth"} and size > 1.2 * ladder.size:
            ladder.grow(size)
        else:
            return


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
    for ladder in dict.fromkeys(ladders.values()):
        names = [name for name, each in ladders.items() if each is ladder]
        subject = " and ".join(names) if len(names) <= 2 < len(ladders) else "the errors"
        factor = ladder.tables(0).grid.volume / grid.volume
        box = "the case's own box" if factor == 1 else f"a box {factor:.3g} times as large"
        runs = f"{counted(len(ladder.trials), 'run')} of {counted(ladder.size, 'realization')}"
        is_enlarged = factor != 1 or ladder.size > _FEWEST
        purpose = f"Chance would hide {subject}, so" if is_enlarged else f"To find {subject},"
        yield f"{purpose} it took {runs} in {box}."
        if ladder.first_grid < 0:
            yield "Finer bins would pass the limit of a grid, so it took coarser ones."
    if blank := [name for name in own.names if name not in ladders]:
        yield f"Zero or never reached, and so not judged: {', '.join(blank)}."
    missed = [
        name
        for name in EVENT_TIMES
        if name in ladders
        and any(each.reached[name] < 0.99 * each.size for each in ladders[name].trials.values())
    ]
    if missed:
        yield f"Where {' or '.join(missed)} never came, it counts as time.end. That understates its error."
    if radius := rain_edge(case, grid):
        yield f"Rain begins at the edge at {1e6 * radius:.4g} um, not at rain.radius. That is in no error above."
    if own.own.with_outflow:
        yield "Water left the grid, and what that changes is in no error above."
    yield from mishaps_in_words(own.own.with_outflow, own.own.unphysical)
