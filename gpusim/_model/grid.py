"""The grid, and the mass edges of its four kinds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpusim._case import Case
from gpusim._case.method import bins_per_doubling, why_no_leaping
from gpusim._case.rare_rules import NEGLIGIBLE
from gpusim._errors import InputError
from gpusim._model.kernel_table import kernel_function
from gpusim.physics._spectra import Spectrum
from gpusim.physics._water import MASS_TOLERANCE, RADIUS_TOLERANCE, Floats, mass_of_radius, radius_of_mass

_MAX_BINS = 2048
# The share of the water that the default range leaves to either tail.
TAIL_SHARE = 1e-6
# From far below a molecule to far above a lake, in kg. Kernels stay finite between them.
POSSIBLE_MASSES = (1e-60, 1e30)

_MAX_AUTOMATIC_EVEN_BINS = 512
_ENOUGH_DOUBLINGS = 64  # from a nanometre to a raindrop. A default range may end there, to keep to the limit
_MOLECULE = float(mass_of_radius(2e-10))
# The share of the droplets that a first, wide bin may hold if their rates of collision differ by this factor.
_MOST_UNRESOLVED, _SENSITIVE = 0.01, 1.5
_SMALLEST_FRAGMENT, _LARGEST_UNBROKEN = mass_of_radius([20e-6, 0.01]).tolist()


@dataclass(frozen=True, eq=False)
class Grid:
    """What all the boxes of a run share, whatever they hold. In SI units."""

    volume: float
    mass_edges: Floats  # bins + 1 rising, positive masses
    rain_bin: int  # the first bin that is rain; the number of bins if none is

    @property
    def bins(self) -> int:
        return len(self.mass_edges) - 1


def build_edges(case: Case, spectra: list[Spectrum], box_water: float) -> Floats:
    """Rising edges in kg. If the first is 0, the first bin takes everything below the second.

    It holds each of the `spectra`. ``box_water`` is the expected mass of all the droplets, which no one drop
    can much exceed.
    """
    grid = case.grid
    if grid.radius_edges is not None:
        _check_bins(len(grid.radius_edges) - 1, "grid.radius_edges", "List fewer")
        return _listed_edges(case, mass_of_radius(grid.radius_edges))

    ranges = [_bulk_of_water(spectrum) for spectrum in spectra] + _fragment_ranges(case)
    lightest, heaviest = min(low for low, _ in ranges), max(high for _, high in ranges)
    if case.breakup.spontaneous:
        box_water = min(box_water, _LARGEST_UNBROKEN)
    bottom = None if grid.min_radius is None else float(mass_of_radius(grid.min_radius))
    top = 2 * (box_water + heaviest) if grid.max_radius is None else float(mass_of_radius(grid.max_radius))
    if (is_top_automatic := grid.max_radius is None) and case.rare.probability:
        top = _top_for_rare_rain(case, spectra, box_water, top)
    if grid.radius_step is not None:
        return _linear_edges(grid.radius_step, bottom, top, is_top_automatic)
    if grid.unit_radius is not None:
        return _unit_edges(float(mass_of_radius(grid.unit_radius)), bottom, top, is_top_automatic)

    assert grid.bins_per_doubling is not None
    if bottom is None:
        lightest = min(
            lightest, *(_lightest_that_matters(case, spectrum, lightest, heaviest) for spectrum in spectra)
        )
    anchor = float(mass_of_radius(case.rain.radius))
    first = bottom or min(lightest, top / 2)
    if is_top_automatic and grid.bins_per_doubling <= _MAX_BINS / _ENOUGH_DOUBLINGS:
        top = min(top, max(first * 2 ** min((_MAX_BINS - 3) / grid.bins_per_doubling, 300), 2 * heaviest))
    edges = _geometric_edges(grid.bins_per_doubling, anchor, first, top)
    has_smaller = case.breakup.spontaneous or any(
        spectrum.split(edges[:1]).water[0] > 0 for spectrum in spectra
    )
    if bottom is None and has_smaller:
        _check_bins(len(edges), "grid.bins_per_doubling", "Lower it")
        return np.insert(edges, 0, 0.0)
    return edges


def _top_for_rare_rain(case: Case, spectra: list[Spectrum], box_water: float, usual: float) -> float:
    """It holds a bin of rain, and every droplet that a lucky box may start with."""
    rain = float(mass_of_radius(case.rain.radius + (case.grid.radius_step or 0)))
    rain = 1.01 * rain + float(mass_of_radius(case.grid.unit_radius or 0))
    share = min(NEGLIGIBLE * (case.rare.probability or 0) * rain / box_water, TAIL_SHARE)
    needed = max(rain, *(1.01 * _bulk_of_water(spectrum, share)[1] for spectrum in spectra))
    # No box goes on past a first raindrop that stops it.
    return needed if case.time.stop == "first-raindrop" else max(usual, 2 * needed)


def _listed_edges(case: Case, edges: Floats) -> Floats:
    """Those that are geometric but for their last digits become exactly so, if the case could leap."""
    if (
        case.method.algorithm == "exact"
        or why_no_leaping(case)
        or not (per_doubling := bins_per_doubling(case))
    ):
        return edges
    positive, rain = edges[edges > 0], float(mass_of_radius(case.rain.radius))
    steps = np.arange(len(positive))
    # An edge that was meant to be the rain's is, and otherwise they move as little as they can.
    offsets = np.log2(positive / rain) * per_doubling - steps
    offset = float(offsets.min() + offsets.max()) / 2
    if abs(offset - round(offset)) <= np.ptp(offsets) + MASS_TOLERANCE:
        offset = round(offset)
    first = math.floor(offset)
    anchor = rain * 2 ** ((offset - first) / per_doubling)
    return np.append(edges[edges == 0], _edges_at(range(first, first + len(steps)), per_doubling, anchor))


def _lightest_that_matters(case: Case, spectrum: Spectrum, lightest: float, heaviest: float) -> float:
    """Droplets too small to hold any water may still be many, and the kernel may tell their sizes apart."""
    halvings = max(math.floor(math.log2(lightest / _MOLECULE)), 0)
    edges = np.ldexp(lightest, np.arange(-halvings, math.ceil(math.log2(heaviest / lightest)) + 2))
    numbers = spectrum.split(edges).number
    below = np.cumsum(numbers)[: halvings + 1] / numbers.sum()
    if below[-1] < _MOST_UNRESOLVED:
        return lightest
    probes = edges[: halvings + 1][below > _MOST_UNRESOLVED / 100]
    with np.errstate(all="ignore"):
        rates = kernel_function(case)(probes[:, None], edges[None, halvings:]) @ numbers[halvings + 1 :]
    return float(probes[0] / 2) if rates.max() > _SENSITIVE * rates.min() else lightest


def _fragment_ranges(case: Case) -> list[tuple[float, float]]:
    """Breakup's fragments, as far as they need bins of their own."""
    ranges = (
        [(_SMALLEST_FRAGMENT,) * 2]
        if case.breakup.spontaneous or case.breakup.collisional == "straub"
        else []
    )
    if case.breakup.fragment_radius:
        fragment = float(mass_of_radius(case.breakup.fragment_radius))
        ranges.append((fragment / 2, fragment))  # a pair's mass is shared among a whole number of them
    return ranges


def starts_at_zero(case: Case) -> bool:
    """Whether the first bin takes everything below its upper edge."""
    grid = case.grid
    return not (grid.min_radius or grid.unit_radius or (grid.radius_edges and grid.radius_edges[0]))


def describe_range(mass_edges: Floats) -> str:
    smallest, largest = radius_of_mass(mass_edges[[0, -1]]) * 1e6
    return f"radii from {smallest:.4g} to {largest:.4g} um"


def range_keys(case: Case) -> str:
    """The keys that set where this kind of grid starts and ends."""
    if case.grid.radius_edges is not None:
        return "grid.radius_edges"
    if case.grid.unit_radius is not None:
        return "grid.unit_radius, grid.min_radius and grid.max_radius"
    return "grid.min_radius and grid.max_radius"


def _geometric_edges(per_doubling: int, anchor: float, bottom: float, top: float) -> Floats:
    steps = _steps_around(
        per_doubling * math.log2(bottom * (1 + MASS_TOLERANCE) / anchor),
        per_doubling * math.log2(top * (1 - MASS_TOLERANCE) / anchor),
    )
    _check_bins(steps.stop - steps.start - 1, "grid.bins_per_doubling", "Lower it")
    return _edges_at(steps, per_doubling, anchor)


def _edges_at(steps: range, per_doubling: int, anchor: float) -> Floats:
    # Scaling by a power of two is exact, so two droplets on one edge merge into one on another.
    places = (divmod(step, per_doubling) for step in steps)
    return np.array([math.ldexp(anchor * 2 ** (part / per_doubling), whole) for whole, part in places])


def _linear_edges(step: float, bottom: float | None, top: float, is_top_automatic: bool) -> Floats:
    steps = _steps_around(
        float(radius_of_mass(bottom or 0)) * (1 + RADIUS_TOLERANCE) / step,
        float(radius_of_mass(top)) * (1 - RADIUS_TOLERANCE) / step,
    )
    edges = mass_of_radius(step * _even_steps(steps, is_top_automatic, "grid.radius_step"))
    if bottom is not None and edges[0] == 0:
        edges[0] = bottom
    return edges


def _unit_edges(unit_mass: float, bottom: float | None, top: float, is_top_automatic: bool) -> Floats:
    # Edge k lies midway between k and k + 1 units.
    steps = _steps_around(
        max((bottom or 0) * (1 + MASS_TOLERANCE) / unit_mass - 0.5, 0),
        top * (1 - MASS_TOLERANCE) / unit_mass - 0.5,
    )
    return unit_mass * (_even_steps(steps, is_top_automatic, "grid.unit_radius") + 0.5)


def _steps_around(low: float, high: float) -> range:
    """The whole numbers that take in a range: at least two, for one bin."""
    first = math.floor(low)
    return range(first, max(math.ceil(high), first + 1) + 1)


def _even_steps(steps: range, is_top_automatic: bool, key: str) -> Floats:
    bins = steps.stop - steps.start - 1
    if is_top_automatic:
        bins = min(bins, _MAX_AUTOMATIC_EVEN_BINS)
    _check_bins(bins, key, "Raise it")
    return float(steps.start) + np.arange(bins + 1.0)


def _check_bins(bins: int, key: str, remedy: str) -> None:
    if bins > _MAX_BINS:
        raise InputError(
            f"{key} gives {bins:,} bins, over the limit of {_MAX_BINS:,}. {remedy}, or narrow the range."
        )


def _bulk_of_water(spectrum: Spectrum, share: float = TAIL_SHARE) -> tuple[float, float]:
    """Masses with at most that share of the water below and above, and no abrupt end of a mode."""
    tail = share * spectrum.totals()[1]

    def crossing(is_past: Callable[[Floats], np.ndarray]) -> float:
        # Each round narrows the bracket 256-fold. A spectrum with steps would defeat a root finder.
        low, high = POSSIBLE_MASSES
        for _ in range(4):
            masses = np.geomspace(low, high, 257)
            passed = int(np.count_nonzero(is_past(spectrum.split(masses).water)))
            index = min(max(len(masses) - passed, 1), len(masses) - 1)
            low, high = masses[index - 1], masses[index]
        return float(high)

    lightest = crossing(lambda water: np.cumsum(water)[:-1] > tail)
    heaviest = crossing(lambda water: np.cumsum(water[::-1])[::-1][1:] <= tail)
    return min([lightest, *spectrum.landmarks()]), max([heaviest, *spectrum.landmarks()])
