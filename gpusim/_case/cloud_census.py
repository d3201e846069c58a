"""One pass over a case's clouds. It names a bad one, counts the empty ones, and finds the extremes.

Whatever depends on the spectrum, such as the grid, the algorithm and the notices, is then made to suit those.
"""

import math
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpusim._case.cloud_modes import are_missing, mode_of_clouds, modes_of_cloud, values_in
from gpusim._case.cloud_values import IF_NOISE
from gpusim._case.keys import labelled_modes
from gpusim._case.open_box import processes_of
from gpusim._case.rules import faults_of_bins
from gpusim._case.schema import CaseTables, Mode
from gpusim._errors import InputError
from gpusim._input.cloud_column import cloud_blocks
from gpusim.physics._binned_spectra import TwoMoment, UniformInSize
from gpusim.physics._spectra import Gamma, Lognormal, Spectrum, Truncated
from gpusim.physics._water import Floats

SMALLEST_COUNT = 1e-30
_TAIL = 6  # standard deviations
# A record with less of the wettest one's water may be a stray droplet or two, and sets no default.
_THIN = 0.01
_Case = TypeVar("_Case", bound=CaseTables)


class CloudCensus(NamedTuple):
    empty: int
    missing: int
    extremes: tuple[int, ...]  # the clouds that are extreme in any way, the one with most droplets first
    decisive: tuple[int, ...]  # those of them that the default grid must resolve


def census_of(case: CaseTables) -> CloudCensus:
    assert case.clouds
    key = case.initial, case.air, case.grid.unit_radius, case.condensation, bool(case.source)
    if key not in case.clouds.surveys:
        case.clouds.surveys[key] = _take_census(case)
    return case.clouds.surveys[key]


def cloud_alone(case: _Case, cloud: int | None) -> _Case:
    """None is the cloud that `case.initial` holds."""
    alone = copy(case)
    vars(alone).update(initial=case.initial if cloud is None else modes_of_cloud(case, cloud), clouds=None)
    return alone


def extreme_cases(case: _Case, *, only_decisive: bool = False) -> dict[int | None, _Case]:
    """By cloud, with the fullest first. A case without clouds stands for itself."""
    if not case.clouds:
        return {None: case}
    census = census_of(case)
    return {
        cloud: cloud_alone(case, cloud)
        for cloud in (census.decisive if only_decisive else census.extremes) or (None,)
    }


def fullest_case(case: _Case) -> _Case:
    return cloud_alone(case, next(iter(census_of(case).extremes), None)) if case.clouds else case


def _take_census(case: CaseTables) -> CloudCensus:
    assert case.clouds
    best: dict[tuple[str, str], tuple[float, int]] = {}
    binned: dict[str, list[NDArray]] = {}
    empty = missing = 0

    def note(name: tuple[str, str], scores: Floats, counts: NDArray[np.bool_], first: int) -> None:
        scores = np.where(counts, scores, -np.inf)
        if scores[place := int(scores.argmax())] > best.get(name, (-math.inf, 0))[0]:
            best[name] = float(scores[place]), first + place

    for block in cloud_blocks(case.clouds.count, case.clouds.width):
        is_known, modes = ~are_missing(case, block), {}
        for label, mode in labelled_modes("initial", case.initial).items():
            _check_amounts(label, mode, values_in(case, label, block), block.start)
            with np.errstate(all="ignore"):
                figures = _figures(mode_of_clouds(case, label, block))
            modes[label] = np.array([np.broadcast_to(np.ravel(each), len(is_known)) for each in figures])
        number, water = sum(modes.values(), np.zeros(1))[:2]
        counts = is_known & (number >= SMALLEST_COUNT)
        missing, empty = missing + int((~is_known).sum()), empty + int((is_known & ~counts).sum())
        note(("", "fullest"), number, counts, block.start)
        note(("", "wettest"), water, counts, block.start)
        if case.source:
            note(("", "empty"), -number, is_known & ~counts, block.start)
        for label, (number, water, width, lightest, heaviest) in modes.items():
            has_some, scores = counts & (number > 0), {"lightest": -lightest, "heaviest": heaviest}
            scores["narrowest"] = -width
            if "condensation" in processes_of(case):
                # It narrows a spectrum by as much as it enlarges the droplets' surface.
                with np.errstate(all="ignore"):
                    scores["narrowed by steady growth"] = -width * (water / number) ** (2 / 3)
                scores |= {"narrowed by added water": -width * water ** (2 / 3), "fewest": -number}
            for name, each in scores.items():
                note((label, name), each, has_some, block.start)
            if any(column.is_by_bin for column in case.clouds.keys_of(label).values()):
                binned.setdefault(label, []).append(np.array([water * has_some, width]))
    for label, parts in binned.items():
        water, width = np.concatenate(parts, axis=1)
        note(("", f"narrowest of {label} with much water"), -width, water > _THIN * water.max(), 0)
    extremes = {
        name: cloud for name, (_, cloud) in sorted(best.items(), key=lambda item: item[0] != ("", "fullest"))
    }
    decisive = [cloud for (label, _), cloud in extremes.items() if label not in binned]
    return CloudCensus(
        empty, missing, tuple(dict.fromkeys(extremes.values())), tuple(dict.fromkeys(decisive))
    )


def _figures(spectrum: Spectrum) -> tuple[Any, ...]:
    """Number, water, and roughly the standard deviation of ln(mass), its least and its most."""
    if isinstance(spectrum, Truncated):
        *_, width, lightest, heaviest = _figures(spectrum.whole)
        end = np.log(np.ravel(spectrum.largest_mass))
        ends = (np.minimum(np.ravel(each), end) for each in (lightest, heaviest))
        return *spectrum.split(np.empty(0)), width, *ends
    if isinstance(spectrum, UniformInSize | TwoMoment):
        number, is_occupied = spectrum.number.sum(axis=-1), spectrum.number > 0
        lower, upper = np.log(np.maximum(spectrum.lower, 1e-3 * spectrum.upper)), np.log(spectrum.upper)
        middles, spans = (lower + upper) / 2, upper - lower
        mean, square = (
            (spectrum.number * each).sum(axis=-1) / number for each in (middles, middles**2 + spans**2 / 12)
        )
        return (
            number,
            spectrum.water.sum(axis=-1),
            np.sqrt(np.maximum(square - mean**2, 0)),
            np.where(is_occupied, lower, np.inf).min(axis=-1),
            np.where(is_occupied, upper, -np.inf).max(axis=-1),
        )
    keys, width, above = vars(spectrum), 0.0, 0.0
    if isinstance(spectrum, Gamma):
        width = (spectrum.nu + 1) ** -0.5
        above = np.log1p(width**2 + _TAIL * width + (_TAIL * width) ** 2 / 3)
    elif isinstance(spectrum, Lognormal):
        width = 3 * np.log(spectrum.geometric_std)
        above = width**2 / 2 + _TAIL * width
    number, mass = keys["concentration"], keys["mean_mass" if "mean_mass" in keys else "mass"]
    centre = np.log(mass).clip(-1e3, 1e3)
    return number, number * mass, width, centre - _TAIL * width, centre + above


def _check_amounts(label: str, mode: Mode, values: dict[str, Any], first: int) -> None:
    """The rules of rules.py between the two amounts, but a cloud may be empty."""

    def refuse(bad: NDArray[np.bool_], key: str, reason: str) -> None:
        if bad.any():
            cloud, index = np.argwhere(bad)[0].tolist()
            raise InputError(f"clouds: cloud {first + cloud:,}: {label}.{key}: {reason.format(index)}.")

    many = replace(mode, **values)
    if "measured" in values:
        refuse(
            (values["measured"] < 0) | np.isinf(values["measured"]),
            "measured",
            "bin {} is negative or infinite",
        )
    if "max_radius" in values and (mode.measured or mode.mass_edges):
        raise InputError(f"clouds: {label}.max_radius cannot vary where the spectrum comes in bins.")
    if (
        not ({"concentration", "water_content"} & set(values))
        or many.concentration is None
        or many.water_content is None
    ):
        return
    number, water = np.broadcast_arrays(many.concentration, many.water_content)
    if mode.mass_edges is None:
        refuse((number == 0) & (water > 0), "concentration", f"it is zero, but there is water. {IF_NOISE}")
        return
    one_sided, outside = faults_of_bins(np.array(mode.mass_edges), number, water)
    refuse(one_sided, "water_content", "bin {} has either water or droplets, but not both")
    refuse(outside, "water_content", "the mean mass of bin {} lies outside its mass_edges")
