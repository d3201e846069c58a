"""Which processes beside coalescence a case has on, what they are expected to add, and the rules for them."""

import math
from typing import NamedTuple

from gpusim._case.levels import profile_of
from gpusim._case.schema import CaseTables
from gpusim._case.spectrum import mode_totals
from gpusim._errors import InputError
from gpusim._quantities import SERIES
from gpusim.physics import Air, fall_speed, growth_coefficient, mass_of_radius, radius_of_mass

_LARGEST_GROWN_RADIUS = 0.01  # m


def processes_of(case: CaseTables) -> list[str]:
    """The names of their tables. One that is set to do nothing counts, so a control runs like the rest."""
    fallout, condensation, breakup = case.fallout, case.condensation, case.breakup
    is_on = {
        "source": bool(case.source),
        "fallout": (fallout.depth, fallout.rate) != (None, None),
        "condensation": (condensation.supersaturation, condensation.water_rate) != (None, None),
        "breakup": (breakup.collisional, breakup.spontaneous) != (None, None),
    }
    return [name for name, on in is_on.items() if on]


def air_of(case: CaseTables) -> Air:
    return Air(case.air.temperature, case.air.pressure)


def squared_radius_rate(case: CaseTables) -> float:
    """2 G S, in m^2/s; 0 unless the supersaturation is given."""
    keys = case.condensation
    if not keys.supersaturation:
        return 0.0
    return 2 * (keys.growth_coefficient or growth_coefficient(air_of(case))) * keys.supersaturation


def stay_in_box(case: CaseTables, mass: float) -> float:
    """Roughly how long a droplet of this mass remains in the box, in s."""
    fallout, end, radius = case.fallout, case.time.end, float(radius_of_mass(mass))
    rate = fallout.rate or 0.0
    if fallout.depth:
        # Stokes' law, for a droplet that grows meanwhile.
        per_area = float(fall_speed(1e-5, air_of(case))) / 1e-10 / fallout.depth
        by_growth = math.sqrt(2 * per_area * squared_radius_rate(case) / math.pi)
        rate = max(float(fall_speed(radius, air_of(case))) / fallout.depth, by_growth)
    return min(end, 1 / rate) if rate else end


class Outlook(NamedTuple):
    """What a cubic metre would come to hold without collisions. It sizes the grid."""

    droplets: float  # at most at one time
    arrivals: float  # over the whole run, with those at the start
    water: float  # kg, likewise
    growth: float  # of every squared radius, in m^2


def outlook_of(case: CaseTables, factor: float | None = None) -> Outlook:
    """In a column, of a level with this factor on [initial]: by default the fullest."""
    factor, end = float(profile_of(case).max()) if factor is None else factor, case.time.end
    start = [(factor * number, factor * water) for number, water in map(mode_totals, case.initial)]
    start += map(mode_totals, case.inflow)
    droplets = arrivals = sum(number for number, _ in start)
    water = sum(water for _, water in start)
    for mode in case.source:
        number, added = (total / mode.per for total in mode_totals(mode))
        droplets += number * stay_in_box(case, added / number) if number else 0.0
        arrivals, water = arrivals + number * end, water + added * end
    if not arrivals:
        return Outlook(0.0, 0.0, 0.0, 0.0)
    square, growth = float(radius_of_mass(water / arrivals)) ** 2, squared_radius_rate(case) * end
    if rate := case.condensation.water_rate:
        growth = float(radius_of_mass((water + rate * end) / arrivals)) ** 2 - square
    if growth:
        water = arrivals * float(mass_of_radius(math.sqrt(square + growth)))
    if radius := case.breakup.fragment_radius:
        droplets = max(droplets, water / float(mass_of_radius(radius)))
    return Outlook(droplets, arrivals, water, growth)


def droplets_in_column(case: CaseTables) -> float:
    """The most that it would hold at one time."""
    volume = (case.column.area or 0) * (case.column.height or 0)
    return outlook_of(case, float(profile_of(case).mean())).droplets * volume


def check_processes(case: CaseTables) -> None:
    processes, modes = processes_of(case), (*case.initial, *case.source, *case.inflow)
    is_empty = [0 in (mode.concentration, mode.water_content) for mode in modes]
    if all(is_empty):
        table = "initial" if case.initial else "source" if case.source else "inflow"
        place = "column" if case.column.height else "box"
        raise InputError(f"{table}: the {place} is empty, since no mode has a concentration above zero.")
    if all(is_empty[: len(case.initial)]) and case.box.droplets and not case.inflow:
        raise InputError("box.droplets cannot size a box that starts empty. Give box.volume instead.")
    if not processes:
        return
    if case.method.counts == "fractional":
        raise InputError(
            f'method.counts is "fractional", but [{processes[0]}] needs whole droplets. '
            'Use "rounded" or "poisson".'
        )
    if "condensation" in processes and outlook_of(case).growth > _LARGEST_GROWN_RADIUS**2:
        key = "water_rate" if case.condensation.water_rate else "supersaturation"
        raise InputError(
            f"By time.end, condensation.{key} would grow droplets past the limit of 1 cm in radius."
        )


def default_series(case: CaseTables) -> list[str]:
    """The time series that are stored unless output.variables says otherwise."""
    stored = (None, *processes_of(case))
    with_rates = case.time.end == 0  # which is all that such a run is for
    return [
        name for name, each in SERIES.items() if each.process in stored and (with_rates or not each.is_dear)
    ]
