"""The tables of an open box: computed once from the case and stored, and then laid out for the operators."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._case.open_box import air_of, squared_radius_rate
from gpusim._case.spectrum import source_spectra
from gpusim._errors import InputError
from gpusim._method.functions import divided
from gpusim._method.parabolas import biquadratics, nodes_of_pairs, parabola_through
from gpusim._model.grid import TAIL_SHARE, Grid, describe_range, range_keys, starts_at_zero
from gpusim._model.kernel_table import nodes_of
from gpusim._model.model import ProcessRates, Tables
from gpusim.physics import fall_speed, mass_of_radius, radius_of_mass
from gpusim.physics._breakup import (
    spontaneous_fragments,
    spontaneous_rate,
    straub_coalescence_efficiency,
    straub_fragments,
)
from gpusim.physics._water import Floats, Indices

# An area is a mass to the power 2/3, so that condensation adds the same to each.
AREA_PER_SQUARED_RADIUS = float(mass_of_radius(1.0)) ** (2 / 3)
_MOST_STEPS = 1e6
_RAREST_ARRIVALS = 1e-15  # per second, and of their source's; a tail beyond that would only cost time
FEWEST_FRAGMENTS = 1e-5  # per breakup, for a bin to get any
FRAGMENTS_OF_A_BURST, _FASTEST_BURSTS_FOLLOWED = 62, 0.1  # the second in 1/s

PROCESS_BIN = np.dtype(
    [(name, "f8") for name in ("source_rate", "source_mass", "source_area")]
    + [(name, "f8", 3) for name in ("fall_rate", "burst_rate")]
    + [
        (name, "f8")
        for name in ("lower_area", "middle_area", "middle_radius", "middle_fall_rate", "middle_bursts")
    ]
)
FRAGMENT_CLASS = np.dtype([("through", "f8"), ("mass", "f8"), ("bin", "i8")])
BREAKUP_CELL = np.dtype([("rate", "f8", (3, 3)), ("first_class", "i4"), ("end_class", "i4")])


def derive_process_rates(case: Case, grid: Grid, kernel: Floats) -> ProcessRates:
    nodes, table = nodes_of(grid.mass_edges), np.zeros(grid.bins + 1, PROCESS_BIN)
    bins, radii, fallout = table[:-1], radius_of_mass(nodes), case.fallout
    droplets, water = _sources(case, grid)
    bins["source_rate"] = droplets.sum(axis=0)
    means = np.divide(
        water.sum(axis=0), bins["source_rate"], out=np.zeros(grid.bins), where=droplets.any(axis=0)
    )
    bins["source_mass"] = np.clip(means, grid.mass_edges[:-1], grid.mass_edges[1:])
    falls = (
        fall_speed(radii, air_of(case)) / fallout.depth
        if fallout.depth
        else np.full_like(nodes, fallout.rate or 0)
    )
    bursts = spontaneous_rate(radii) * bool(case.breakup.spontaneous)
    for name, rates in (("fall_rate", falls), ("burst_rate", bursts)):
        bins[name] = parabola_through(rates[:-1:2], rates[1::2], rates[2::2]).T
    table["lower_area"] = areas = np.cbrt(grid.mass_edges) ** 2
    bins["source_area"] = np.clip(np.cbrt(bins["source_mass"]) ** 2, areas[:-1], areas[1:])
    bins["middle_radius"], bins["middle_area"] = np.cbrt(nodes[1::2]), np.cbrt(nodes[1::2]) ** 2
    bins["middle_fall_rate"] = falls[1::2]
    bins["middle_bursts"] = FRAGMENTS_OF_A_BURST * np.minimum(bursts[1::2], _FASTEST_BURSTS_FOLLOWED)

    fragment_mass = float(mass_of_radius(case.breakup.fragment_radius or 0))
    area_rate = squared_radius_rate(case) * AREA_PER_SQUARED_RADIUS
    water_rate = (case.condensation.water_rate or 0) * grid.volume
    least_pace = _pace_of_sources(bins, water, grid, kernel)
    if least_pace * case.time.end > _MOST_STEPS * case.method.step_scale and case.time.stop == "end":
        raise InputError(
            f"Droplets from [source] collide or fall out within {10 / least_pace:.3g} s, so time.end "
            "would take over the limit of a million steps. Lower it, source.concentration or fallout.rate, "
            "or raise source.per or fallout.depth."
        )
    amounts = np.concatenate([droplets, water])
    derived = ProcessRates(
        table.view(np.float64).reshape(len(table), -1),
        np.array([area_rate, water_rate, fragment_mass, least_pace]),
        source_shares=divided(amounts, amounts.sum(axis=1)[:, None]).sum(axis=0),
    )
    if case.breakup.spontaneous:
        counts, masses = spontaneous_fragments(nodes[1::2], grid.mass_edges)
        each = np.divide(
            masses, counts, out=np.broadcast_to(nodes[1::2], counts.shape).copy(), where=counts > 0
        )
        derived = derived._replace(
            burst_fragments=np.stack([counts.cumsum(axis=1) / nodes[1::2, None], each], axis=2)
        )
    if case.breakup.collisional == "constant":
        if not grid.mass_edges[0] <= fragment_mass / 2 < fragment_mass < grid.mass_edges[-1]:
            raise InputError(
                f"breakup.fragment_radius lies off the grid, or too near its start: it covers "
                f"{describe_range(grid.mass_edges)}. See {range_keys(case)}."
            )
        efficiency = np.full_like(kernel, case.breakup.coalescence_efficiency or 0)
        return derived._replace(coalescence_efficiency=efficiency)
    if case.breakup.collisional == "straub":
        efficiency = straub_coalescence_efficiency(nodes[:, None], nodes, air_of(case))
        fragments, lengths = _straub_classes(case, grid, (kernel * efficiency < kernel)[1::2, 1::2])
        return derived._replace(
            coalescence_efficiency=efficiency, pair_fragments=fragments, pair_fragment_classes=lengths
        )
    return derived


def _sources(case: Case, grid: Grid) -> tuple[Floats, Floats]:
    """The droplets and the water that enter the box per second, as [source, bin]."""
    number, water = np.zeros((2, len(case.source), grid.bins))
    for index, (label, (spectrum, seconds)) in enumerate(source_spectra(case).items()):
        parts = spectrum.split(grid.mass_edges)
        if starts_at_zero(case):
            for amounts in parts:  # the first bin takes all that is smaller
                amounts[:2] = 0, amounts[:2].sum()
        if any(amounts[[0, -1]].sum() > TAIL_SHARE * amounts.sum() for amounts in parts):
            raise InputError(
                f"Part of the spectrum in [{label}] lies off the grid, which covers "
                f"{describe_range(grid.mass_edges)}: see {label}.max_radius, and {range_keys(case)}."
            )
        number[index], water[index] = parts.number[1:-1] / seconds, parts.water[1:-1] / seconds
    is_kept = number * grid.volume > _RAREST_ARRIVALS * np.minimum(
        number.sum(axis=1)[:, None] * grid.volume, 1
    )
    return number * is_kept * grid.volume, water * is_kept * grid.volume


def _pace_of_sources(bins: NDArray[np.void], water: Floats, grid: Grid, kernel: Floats) -> float:
    """Steps per second that even an empty box needs, for what its sources are about to put in.

    An output holds the last half step's arrivals, none of which has fallen out. So each source's water
    must outlast a step, even if it is little of the box's.
    """
    rates = bins["source_rate"]
    if not rates.any():
        return 0.0
    colliding = math.sqrt(rates @ kernel[1::2, 1::2] @ rates / (2 * rates.sum() * grid.volume))
    falling = [float(each @ bins["middle_fall_rate"] / each.sum()) for each in water if each.any()]
    return 10 * max([colliding, *falling])


def _straub_classes(case: Case, grid: Grid, can_break: NDArray[np.bool_]) -> tuple[Floats, Indices]:
    """Each class is (fragments so far, their mass each, their bin), and each pair has so many classes."""
    middles, classes, lengths = nodes_of(grid.mass_edges)[1::2], [], []
    for larger, mass in enumerate(middles):
        partners = np.flatnonzero(can_break[larger, : larger + 1])
        counts, masses = straub_fragments(
            np.full(len(partners), mass), middles[partners], grid.mass_edges, air_of(case)
        )
        is_kept = counts > FEWEST_FRAGMENTS
        through = (counts * is_kept).cumsum(axis=1)
        classes.append(
            np.column_stack([through[is_kept], masses[is_kept] / counts[is_kept], is_kept.nonzero()[1]])
        )
        lengths.append(np.bincount(partners[is_kept.nonzero()[0]], minlength=larger + 1))
    return np.concatenate(classes), np.concatenate(lengths)


class ProcessTables(NamedTuple):
    """The fields of Processes in kernels/processes/records.hpp."""

    process_bins: NDArray[np.void]
    breakup_cells: NDArray[np.void]
    pair_classes: NDArray[np.void]
    burst_classes: NDArray[np.void]
    area_rate: float
    water_rate: float
    fragment_mass: float
    least_pace: float
    fragment_bin: int
    has_source: bool
    has_fallout: bool
    has_bursts: bool
    first_breaking_bin: int
    end_breaking_bin: int


def _rates_of(tables: Tables) -> ProcessRates:
    assert tables.processes, "these are a closed box's tables"
    return tables.processes


def source_rates(tables: Tables) -> Floats:
    """The droplets that enter each bin per second."""
    return _rates_of(tables).process_bins[:-1, 0]


def source_shares(tables: Tables) -> Floats:
    """Each bin's share in the droplets and in the water of every source, summed. Older runs have none."""
    shares = _rates_of(tables).source_shares
    return np.zeros(tables.grid.bins) if shares is None else shares


@lru_cache(maxsize=2)
def process_tables(tables: Tables) -> ProcessTables:
    derived, grid = _rates_of(tables), tables.grid
    bins = np.ascontiguousarray(derived.process_bins).view(PROCESS_BIN)[:, 0]
    area_rate, water_rate, fragment_mass, least_pace = derived.process_numbers.tolist()
    pair_classes = _classes(derived.pair_fragments)
    cells = (
        _breakup_cells(tables) if derived.coalescence_efficiency is not None else np.zeros(0, BREAKUP_CELL)
    )
    breaking = np.concatenate(np.tril_indices(grid.bins if cells.size else 0))[
        np.tile(cells["rate"].any(axis=(1, 2)), 2)
    ]
    return ProcessTables(
        bins,
        cells,
        pair_classes,
        _classes(derived.burst_fragments),
        area_rate,
        water_rate,
        fragment_mass,
        least_pace,
        int(np.searchsorted(grid.mass_edges[1:], fragment_mass, "right")),
        bool(bins["source_rate"].any()),
        bool(bins["fall_rate"].any()),
        derived.burst_fragments is not None,
        int(breaking.min(initial=grid.bins)),
        int(breaking.max(initial=-1)) + 1,
    )


def _classes(columns: Floats | None) -> NDArray[np.void]:
    if columns is None:
        return np.zeros(0, FRAGMENT_CLASS)
    classes = np.zeros(columns.shape[:-1], FRAGMENT_CLASS)
    for name, values in zip(("through", "mass", "bin"), np.moveaxis(columns, -1, 0), strict=False):
        classes[name] = values
    return classes


def _breakup_cells(tables: Tables) -> NDArray[np.void]:
    nodes = nodes_of_pairs(tables.collision_cells - tables.cells) / tables.grid.volume
    cells = np.zeros(nodes.shape[2], BREAKUP_CELL)
    cells["rate"] = biquadratics(nodes)
    if (lengths := _rates_of(tables).pair_fragment_classes) is not None:
        cells["end_class"] = ends = lengths.cumsum()
        cells["first_class"] = ends - lengths
    return cells
