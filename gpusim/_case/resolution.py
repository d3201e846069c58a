"""How fine a grid the exponential law needs for a case. That sets the default, and a notice."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from gpusim._case.keys import labelled_modes
from gpusim._case.method import is_smooth_for_equal_droplets
from gpusim._case.open_box import outlook_of, processes_of, stay_in_box
from gpusim._case.schema import MODE_TABLES, CaseTables, Mode
from gpusim._case.spectrum import mode_totals, width_of_mode
from gpusim.physics import mass_of_radius, radius_of_mass

_COARSEST_DEFAULT, _FOR_A_SHARP_END, _FINEST_DEFAULT = 4, 8, 32  # bins per doubling
_FOR_A_RARE_TAIL = 16  # whose droplets start at their bin's mean, and so never with its best mass
_TAIL = 64  # in mass, from a mode's mean to the drops that start rain


class Need(NamedTuple):
    """In bins per doubling, between two masses."""

    subject: str  # which is followed by "for" and the grid
    wanted: float
    least: float  # below which the answer is doubtful
    lightest: float
    heaviest: float


def default_bins_per_doubling(case: CaseTables) -> int:
    wanted = max((need.wanted for need in needs_of(case)), default=0)
    if case.rare.probability and not all(map(_ends_sharply, case.initial)):
        wanted = max(wanted, _FOR_A_RARE_TAIL)
    return math.ceil(min(max(wanted, _COARSEST_DEFAULT), _FINEST_DEFAULT))


def _ends_sharply(mode: Mode) -> bool:
    return bool(mode.measured or mode.mass_edges or mode.max_radius)


def needs_of(case: CaseTables) -> Iterator[Need]:
    growth = outlook_of(case).growth if "condensation" in processes_of(case) else 0.0
    for table in MODE_TABLES:
        for label, mode in labelled_modes(table, getattr(case, table)).items():
            if mode_totals(mode)[0] > 0:
                yield _need_of_mode(case, label, mode, growth)
    if makes_equal_fragments(case):
        yield _need_of_fragments(case, float(mass_of_radius(case.breakup.fragment_radius or 0)))


def makes_equal_fragments(case: CaseTables) -> bool:
    keys = case.breakup
    return (
        bool(keys.fragment_radius) and keys.coalescence_efficiency != 1 and case.collisions.kernel != "none"
    )


def _need_of_mode(case: CaseTables, label: str, mode: Mode, growth: float) -> Need:
    number, water = mode_totals(mode)
    square, width, is_source = (
        float(radius_of_mass(water / number)) ** 2,
        width_of_mode(mode),
        label.startswith("source"),
    )
    masses = water / number, _TAIL * float(mass_of_radius(math.sqrt(square + growth)))
    spectrum, has_sharp_end = f"The spectrum of [{label}]", _ends_sharply(mode)

    # A mode must be two bins wide. At one, a narrowing mode is 3% too wide.
    wanted = 2 * math.log(2) * (1 + growth / square) / width if width else math.inf
    if growth and is_source:
        # Droplets of all ages are spread out. The oldest form a front, unless they have left.
        has_front = stay_in_box(case, water / number) > case.time.end / 3 or growth < square
        most = _FOR_A_SHARP_END if growth > square else 2 * _FOR_A_SHARP_END
        wanted = max(min(wanted, most) * has_front, _FOR_A_SHARP_END * has_sharp_end, 2)
        return Need(f"{spectrum} ends too sharply", wanted, wanted / 2, *masses)
    if not width and not growth and is_smooth_for_equal_droplets(case):
        return Need(f"{spectrum} is too narrow", _FOR_A_SHARP_END, _COARSEST_DEFAULT, *masses)
    least = wanted / 2 if growth else wanted
    if has_sharp_end and least < _COARSEST_DEFAULT:
        return Need(f"{spectrum} ends too sharply", _FOR_A_SHARP_END, _COARSEST_DEFAULT, *masses)
    wanted = max(wanted, _FOR_A_SHARP_END * has_sharp_end)
    return Need(f"{spectrum} {'becomes' if growth else 'is'} too narrow", wanted, least, *masses)


def _need_of_fragments(case: CaseTables, fragment: float) -> Need:
    """Those of much larger drops are nearly equal, and stay so unless they collect smaller droplets."""
    totals = [mode_totals(mode) for mode in (*case.initial, *case.source, *case.inflow)]
    are_larger = [water >= fragment * number for number, water in totals if number]
    wanted = _FOR_A_SHARP_END
    if any(are_larger) and not is_smooth_for_equal_droplets(case):
        wanted = _FINEST_DEFAULT if all(are_larger) else _FINEST_DEFAULT // 2
    return Need(
        "The fragments of [breakup] are too nearly equal", wanted, wanted / 2, fragment / 2, 4 * fragment
    )
