"""The initial cloud of a case, laid out on the grid and in the volume that suit it."""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from gpusim._case import Case
from gpusim._case.case import holding
from gpusim._case.cloud_census import SMALLEST_COUNT, extreme_cases
from gpusim._case.cloud_modes import are_missing, spectrum_of_clouds
from gpusim._case.keys import labelled_modes
from gpusim._case.levels import box_volume, level_count
from gpusim._case.method import check_size
from gpusim._case.open_box import outlook_of, processes_of
from gpusim._case.spectrum import initial_spectrum, source_spectra, spectrum_of_table
from gpusim._case.supply import amount_key, check_supply
from gpusim._errors import InputError
from gpusim._input.problems import Problems
from gpusim._machine import usable_cores
from gpusim._model.grid import (
    POSSIBLE_MASSES,
    TAIL_SHARE,
    Grid,
    build_edges,
    describe_range,
    range_keys,
    starts_at_zero,
)
from gpusim.physics._spectra import Spectrum
from gpusim.physics._water import MASS_TOLERANCE, Floats, mass_of_radius

_VALUES_IN_CACHE = 1 << 15
_MOST_THREADS = 8  # More would only wait for the interpreter.
_FINEST_FRAGMENT = 1e-6  # of the first bin's upper edge
_AN_HOUR_OF_FALL = 3.6e4  # m. Not up to time.end, or an extended run would differ from an unbroken one
_LARGEST_LANDING = float(mass_of_radius(0.02))  # five times the radius at which real drops burst


@dataclass(frozen=True, eq=False)
class Cloud:
    """The droplets that a box is expected to start with."""

    counts: Floats  # in each bin
    masses: Floats  # kg: within [lower edge, upper edge] * count, and 0 where the count is


def lay_out(case: Case) -> tuple[Grid, Cloud]:
    """The counts are fractional whatever method.counts is. Of many clouds, this gives the fullest."""
    extremes, problems = extreme_cases(case), Problems()
    spectra, water = {}, 0.0
    for cloud, alone in extremes.items():
        with problems.gathering("" if cloud is None else f"Cloud {cloud:,}: "):
            spectra[cloud] = _spectra_to_hold(alone)
            water = max(water, _most_water(alone, initial_spectrum(alone)))
    problems.check()
    edges = build_edges(case, [each for own in spectra.values() for each in own.values()], water)
    first = next(iter(spectra.values()))
    if "inflow" in first:
        _on_grid(case, first["inflow"], edges, "inflow")
    number, water_in_bins = (
        np.zeros((2, len(edges) - 1)) if "initial" not in first else _on_grid(case, first["initial"], edges)
    )
    volume = _volume(case, math.fsum(number))

    counts = snapped_counts(number * volume)
    means = np.divide(water_in_bins, number, out=np.zeros_like(number), where=counts > 0)
    if edges[0] == 0:
        others = [
            each for own in spectra.values() for each in own.values() if each is not first.get("initial")
        ]
        edges[0] = _edge_below(min(_first_means(case, others, edges[1], means[0]), default=0), edges[1])
    masses = counts * np.clip(means, edges[:-1], edges[1:])
    rain_bin = np.searchsorted(edges[:-1], mass_of_radius(case.rain.radius) * (1 - MASS_TOLERANCE))
    for array in (edges, counts, masses):
        array.flags.writeable = False
    return Grid(volume, edges, int(rain_bin)), Cloud(counts, masses)


def _spectra_to_hold(case: Case) -> dict[str, Spectrum]:
    """Of one cloud, its sources and any inflow, by label."""
    spectrum = initial_spectrum(case)
    others = {label: each for label, (each, _) in source_spectra(case).items()} | {
        "inflow": spectrum_of_table(case, "inflow")
    }
    others = {label: each for label, each in others.items() if each.totals()[0] > 0}
    spectra = others if others and spectrum.totals()[0] == 0 else {"initial": spectrum} | others
    for label, each in spectra.items():
        _check_sizes(case, label, each)
    if processes_of(case) and not level_count(case):
        # Before the grid, which would be blamed for having to hold too much.
        check_supply(case, case.box.volume or _volume(case, spectrum.totals()[0]))
    return spectra


def bins_of_spectrum(case: Case, grid: Grid, spectrum: Spectrum) -> Floats:
    """As [cloud, bin, (count, mass)] if it has rows, on a grid that is already laid out."""
    edges = grid.mass_edges
    number, water = (
        each[..., 1:-1]
        for each in spectrum.split(np.append(0 if starts_at_zero(case) else edges[0], edges[1:]))
    )
    bins = np.empty((*number.shape, 2))
    bins[..., 0] = counts = snapped_counts(number * grid.volume)
    bins[..., 1] = counts * np.clip(water / np.maximum(number, np.finfo(float).tiny), edges[:-1], edges[1:])
    return bins


def bins_of_clouds(case: Case, grid: Grid, clouds: slice, threads: int | None = 1) -> Floats:
    """NaN for one that is missing. A cloud's bins do not depend on which others are taken with it.

    With None for `threads`, it takes every core.
    """
    bins = np.empty((clouds.stop - clouds.start, grid.bins, 2))
    step = max(_VALUES_IN_CACHE // grid.bins, 1)
    assert case.clouds
    part = holding(case, case.clouds.part(clouds))

    def fill(start: int) -> None:
        rows = slice(start, min(start + step, len(bins)))
        bins[rows] = bins_of_spectrum(part, grid, spectrum_of_clouds(part, rows))
        bins[rows][are_missing(part, rows)] = np.nan

    starts = range(0, len(bins), step)
    threads = min(threads or usable_cores(), len(starts), _MOST_THREADS)
    with ThreadPoolExecutor(threads, "gpusim-clouds") as pool:
        list((pool.map if threads > 1 else map)(fill, starts))
    return bins


def _first_means(case: Case, sources: Iterable[Spectrum], upper_edge: float, initial: float) -> list[float]:
    """The mean masses of whatever enters a first bin that takes everything below its upper edge."""
    parts = [source.split(np.array([upper_edge])) for source in sources]
    means = [initial, *(part.water[0] / part.number[0] for part in parts if part.number[0] > 0)]
    return [
        mean for mean in (*means, _FINEST_FRAGMENT * upper_edge * bool(case.breakup.spontaneous)) if mean > 0
    ]


def _check_sizes(case: Case, label: str, spectrum: Spectrum) -> None:
    concentration, water = spectrum.totals()
    if concentration < SMALLEST_COUNT:
        key = amount_key(labelled_modes("source", case.source).get(label) or getattr(case, label)[0])
        raise InputError(
            f"The spectrum in [{label}] is empty: check {label}.{key} and any {label}.max_radius."
        )
    possible = spectrum.split(np.array(POSSIBLE_MASSES)).water[1]
    if not (0 < water < math.inf and possible >= water * (1 - TAIL_SHARE)):
        raise InputError(
            f"The spectrum in [{label}] has sizes that no droplet has: check its width and units."
        )


def _most_water(case: Case, spectrum: Spectrum) -> float:
    """At least the box's expected water in kg, before its grid is known."""
    if level_count(case):
        return _most_in_one_drop(case)
    limits = mass_of_radius([case.grid.min_radius or 0, case.grid.max_radius or math.inf])
    concentration, water = spectrum.totals()
    # A cut in number enlarges a box of so many droplets. A range that misses them is refused later.
    in_range = float(spectrum.split(limits).number[1])
    if processes_of(case):
        water = outlook_of(case).water
    return water * _volume(case, in_range if in_range >= TAIL_SHARE * concentration else concentration)


def _most_in_one_drop(case: Case) -> float:
    """A drop can gather the water of a whole column. But unless that is periodic, it soon lands."""
    entering = spectrum_of_table(case, "inflow").totals()[1] * _AN_HOUR_OF_FALL
    water = (outlook_of(case).water * (case.column.height or 0) + entering) * (case.column.area or 0)
    return water if case.column.top == "periodic" else min(water, _LARGEST_LANDING)


def _on_grid(case: Case, spectrum: Spectrum, edges: Floats, table: str = "initial") -> tuple[Floats, Floats]:
    number, water = spectrum.split(edges)
    if all(values[1:-1].sum() < TAIL_SHARE * values.sum() for values in (number, water)):
        raise InputError(
            f"The spectrum in [{table}] misses the grid, which covers {describe_range(edges)}: "
            f"check its sizes, and {range_keys(case)}."
        )
    return number[1:-1], water[1:-1]


def _volume(case: Case, concentration: float) -> float:
    if level_count(case):
        return box_volume(case) or 0
    if case.box.volume is None:
        assert case.box.droplets is not None
        return case.box.droplets / concentration
    droplets = case.box.volume * concentration
    check_size(
        case,
        droplets,
        f"box.volume of {case.box.volume:.4g} m^3 would hold {droplets:.4g} droplets, which",
    )
    return case.box.volume


def snapped_counts(counts: Floats) -> Floats:
    """Rounding must not turn 20 droplets into 19.999..., of which the last could never collide."""
    whole = np.rint(counts)
    is_whole = (whole >= 1) & (np.abs(counts - whole) <= np.maximum(1e-9, 1e-14 * whole))
    return np.where(is_whole, whole, np.where(counts < SMALLEST_COUNT, 0.0, counts))


def _edge_below(mean_mass: float, upper_edge: float) -> float:
    """A positive lower edge, below its mean, for a first bin that takes everything smaller."""
    # Whole halvings keep the edge the same on machines whose integrals differ in the last bit.
    halvings = math.ceil(math.log2(upper_edge / mean_mass) + 0.5) if mean_mass > 0 else 1
    return math.ldexp(upper_edge, -halvings)
