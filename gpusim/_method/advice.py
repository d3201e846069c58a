"""One-line notices about a case that will run, but perhaps not as its author meant."""

from collections.abc import Iterator

import numpy as np

from gpusim._case import Case
from gpusim._case.spectrum import initial_spectrum
from gpusim._input.units import time_in_words
from gpusim._method.exact.bounds import largest_nodes
from gpusim._model.box import Box
from gpusim._model.grid import TAIL_SHARE, describe_range, range_keys
from gpusim._model.model import Tables
from gpusim.physics._water import mass_of_radius

# Each limit lies a decade or more beyond what is measured, so that only a slip of the unit passes it.
_CLOUD_CONCENTRATIONS = (1e4, 1e11)  # m^-3
_RAIN_CONCENTRATIONS = (1e-2, 1e11)
_AEROSOL_CONCENTRATIONS = (1e4, 1e16)
_WATER_CONTENTS = (1e-8, 0.1)  # kg/m^3
_AEROSOL_WATER_CONTENTS = (0.0, 0.1)
_DRIZZLE_RADIUS = 40e-6
_SECONDS_PER_COLLISION = 6e-8  # on the machine of docs/performance.md


def time_on_one_core(cost: float) -> str:
    return f"roughly {time_in_words(cost * _SECONDS_PER_COLLISION)} on one core"


def remarks(case: Case, tables: Tables) -> list[str]:
    """What a run states about itself, beside the size of its box."""
    return [] if case.method.algorithm == "exact" else [f"algorithm: {tables.algorithm}"]


def advise(case: Case, tables: Tables) -> list[str]:
    box, (concentration, water) = tables.box, initial_spectrum(case).totals()
    reason = _why_nothing_collides(case, tables)
    return [
        *_unlikely_units(case, concentration, water),
        *_cut_by_grid(case, box, concentration, water),
        *_inert_fractions(case, box),
        *_wide_first_bin(case),
        *([f"No collision is possible, because {reason}."] if reason else []),
    ]


def _unlikely_units(case: Case, concentration: float, water: float) -> Iterator[str]:
    if case.collisions.kernel == "brownian":
        concentrations, water_contents = _AEROSOL_CONCENTRATIONS, _AEROSOL_WATER_CONTENTS
    elif water > concentration * mass_of_radius(_DRIZZLE_RADIUS):
        concentrations, water_contents = _RAIN_CONCENTRATIONS, _WATER_CONTENTS
    else:
        concentrations, water_contents = _CLOUD_CONCENTRATIONS, _WATER_CONTENTS
    for value, (least, most), description in (
        (concentration, concentrations, f"concentration of {concentration / 1e6:.3g} cm^-3"),
        (water, water_contents, f"water content of {water * 1e3:.3g} g/m^3"),
    ):
        if not least <= value <= most:
            yield (
                f"A {description} is far {'below' if value < least else 'above'} anything in a cloud: "
                "check the units in [initial]. A bare number is in SI."
            )


def _cut_by_grid(case: Case, box: Box, concentration: float, water: float) -> Iterator[str]:
    droplets = concentration * box.volume
    if droplets < 1e-15:
        return  # counts this small are set to zero, which is not the grid's doing
    lost_droplets = max(1 - box.counts.sum() / droplets, 0)
    lost_water = max(1 - box.masses.sum() / (water * box.volume), 0)
    if max(lost_droplets, lost_water) > TAIL_SHARE or lost_droplets * droplets > 0.5:
        yield (
            f"The grid covers {describe_range(box.mass_edges)}, which leaves out {100 * lost_droplets:.3g}% "
            f"of the initial droplets and {100 * lost_water:.3g}% of their water. See {range_keys(case)}."
        )


def _inert_fractions(case: Case, box: Box) -> Iterator[str]:
    droplets = box.counts.sum()
    has_fractions = np.any(box.counts % 1 > 0)
    if case.method.counts == "fractional" and has_fractions and round(droplets) < 1e6:
        inert_share = box.masses[box.counts < 1].sum() / box.masses.sum()
        yield (
            f"With fractional counts and under 1e6 droplets, {100 * inert_share:.3g}% of the water starts "
            'inert in bins of less than one droplet, which delays rain. Use counts = "rounded" in [method].'
        )


def _wide_first_bin(case: Case) -> Iterator[str]:
    grid = case.grid
    is_first_bin_chosen = any(
        key is not None for key in (grid.min_radius, grid.radius_edges, grid.unit_radius)
    )
    if case.collisions.kernel == "brownian" and not is_first_bin_chosen:
        yield (
            "The brownian kernel is sensitive to the smallest droplets, which this grid does not resolve: "
            "set grid.min_radius below them."
        )


def _why_nothing_collides(case: Case, tables: Tables) -> str | None:
    counts = tables.box.counts
    if case.method.counts == "poisson":
        most = np.where(counts > 0, 2.0, 0.0)
    elif case.method.counts == "rounded":
        most = np.ceil(counts) if counts.sum() > 1 + 1e-9 else np.zeros(1)
    else:
        most = np.floor(counts)
    if most.sum() < 2:
        if case.method.counts == "fractional" and counts.sum() >= 2:
            return 'fewer than two whole droplets lie in the bins. Use counts = "rounded" in [method]'
        return "the box holds fewer than two droplets"
    pairs = np.outer(most > 0, most > 0) & ~np.diag(most < 2)
    if not largest_nodes(tables.kernel, case.method.removal != "exponential")[pairs].any():
        return "the kernel is zero for every pair of these droplets"
    return None
