"""How far to take the trials: to more levels, a larger box or more realizations, within a budget of work."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from gpusim._check.ladder import Ladder, tables_by_grid
from gpusim._check.variants import enlarged
from gpusim._errors import GpusimError

Tolerances = Mapping[str, float]  # by the variable

BUDGET_SECONDS = 15.0  # of one core for each ladder, by the count of work and not by the clock
FEWEST_REALIZATIONS = 2
_ENOUGH_FOR_RARE_THINGS = 64
_DEEPEST = {"steps": 8, "bins": 4, "levels": 4}
_WORTH_KNOWING = 1e-3
# For better figures, once every verdict is in.
_SHARE_FOR_SHARPNESS, _SHARE_FOR_ORDER = 1 / 8, 1 / 25
# These belong to single drops. They change with the size of the box, and their spread does not fall with it.
_EXTREMES = ("first_raindrop_time", "largest_mass")
# Leaping settles all else in a moment, and they would take any budget. So until they look wrong they get this
# share, or as much as the first trials took.
_SHARE_FOR_AN_EXTREME = 1 / 100


def settled_ladders(own: Ladder, tolerances: Tolerances, effort: float) -> dict[str, Ladder]:
    """The ladder that judges each variable, of those that are not blank."""
    case, budget, leaps = own.case, effort * BUDGET_SECONDS, own.case.method.algorithm == "leap"
    own.grow(FEWEST_REALIZATIONS)
    if not leaps:
        own.grow(
            max(min(_ENOUGH_FOR_RARE_THINGS, int(_SHARE_FOR_SHARPNESS * budget / own.seconds)), own.size)
        )
    ladders = dict.fromkeys(own.names, own)
    bulk = [name for name in own.names if name not in _EXTREMES and not own.is_blank(name)]
    # With exact a larger box is no quicker than more realizations: its cost rises as its variance falls.
    if leaps and _questions(own, bulk, tolerances) & {"verdict", "sharpness"}:
        ladders |= _in_a_larger_box(own, bulk)
    if (
        _EXTREMES[0] in own.names
        and case.time.stop != "first-raindrop"
        and _questions(own, _EXTREMES[:1], tolerances)
    ):
        brief = Ladder(case.replace({"time.stop": "first-raindrop"}), _EXTREMES[:1], own.options, own.tables)
        brief.grow(own.size)
        ladders[_EXTREMES[0]] = brief
    minor = _EXTREMES if leaps and case.time.stop != "first-raindrop" else ()
    share = min(max(_SHARE_FOR_AN_EXTREME, own.size * own.seconds / BUDGET_SECONDS), 1)
    for ladder in dict.fromkeys(ladders.values()):
        names = [name for name in ladders if ladders[name] is ladder]
        _settle(ladder, [name for name in names if name not in minor], tolerances, budget)
        _settle(ladder, [name for name in names if name in minor], tolerances, budget, share)
    return {name: ladder for name, ladder in ladders.items() if not ladder.is_blank(name)}


def _in_a_larger_box(own: Ladder, names: Sequence[str]) -> dict[str, Ladder]:
    """The case's own box keeps what a large one cannot judge: all, if that would pass a limit."""
    if settings := enlarged(own.case, own.tables(0).grid):
        with suppress(GpusimError):
            case = own.case.replace(settings)
            large = Ladder(case, names, own.options, tables_by_grid(case))
            large.grow(FEWEST_REALIZATIONS)
            return {name: large for name in names if not large.is_blank(name)}
    return {}


def _questions(ladder: Ladder, names: Sequence[str], tolerances: Tolerances) -> set[str]:
    """What any of these variables still lacks. A source stands for a further halving."""
    questions = set()
    for name in (name for name in names if not ladder.is_blank(name)):
        total, tolerance = ladder.error(name, "total"), tolerances[name]
        is_undecided = total.verdict(tolerance) == "undecided"
        left = {
            source: ladder.error(name, source, depth - 1).at_least.max()
            for source, depth in ladder.depths.items()
            if source in ladder.sources
        }
        lacks = {
            "verdict": is_undecided,
            "proof": is_undecided and total.exceeds(tolerance).any(),
            "sharpness": not total.is_sharp,
            # Coarse grids are often far from their final order, and two sources may cancel.
            "order": ladder.depths["bins"] == 1 and max(left.values(), default=0) > _WORTH_KNOWING,
            **{source: error > tolerance / 2 for source, error in left.items()},
        }
        questions |= {question for question, is_open in lacks.items() if is_open}
    return questions


def _settle(
    ladder: Ladder, names: Sequence[str], tolerances: Tolerances, budget: float, share: float = 1.0
) -> None:
    """Each question may take a share of the budget, for a further halving or for more realizations."""
    shares = {
        "steps": {"steps": 1 / 2},
        "bins": {"bins": 1.0, "order": share * _SHARE_FOR_ORDER},
        "levels": {"levels": 1.0},
        "size": {"proof": 1.0, "verdict": share, "sharpness": share * _SHARE_FOR_SHARPNESS},
    }
    while questions := _questions(ladder, names, tolerances):
        allowed = {use: budget * max(each.get(key, 0) for key in questions) for use, each in shares.items()}
        deeper = [
            source
            for source, depth in ladder.depths.items()
            if depth < _DEEPEST[source] and ladder.seconds_to_deepen(source) < allowed.get(source, 0)
        ]
        size = min(2 * ladder.size, int(allowed["size"] / ladder.seconds))
        if deeper:
            try:
                ladder.grow(ladder.size, deeper[0])
            except GpusimError:  # too many bins, or a run that stalls
                del shares[deeper[0]]
        elif size > 1.2 * ladder.size:
            ladder.grow(size)
        else:
            return
