"""Notices about a case with [rare], where its tail may be wrong however well it is sampled."""

from collections.abc import Iterator

import numpy as np

from gpusim._case import Case
from gpusim._case.open_box import processes_of
from gpusim._case.rare_rules import boxes_for
from gpusim._case.spectrum import initial_spectrum
from gpusim._method.processes.tables import source_rates
from gpusim._method.rare.lucky_start import lucky_bins
from gpusim._model.model import Tables
from gpusim.physics._water import radius_of_mass

_SEEN_OFTEN = 10  # by the boxes of one replicate
_NEARLY_RAIN = 0.75  # of its mass
# From one bin's count to the next. A fall by e^w costs about w^2 / 24 of the probability: here 15%.
_STEEPEST_FALL = 6.7
_MOST_LOST = 0.01  # of rare.probability


def rare_notices(case: Case, tables: Tables) -> Iterator[str]:
    if not (probability := case.rare.probability):
        return
    grid, method, boxes = tables.grid, case.method, case.rare.boxes or 0
    if 2 * boxes < (usual := boxes_for(probability)):
        yield (
            f"rare.boxes = {boxes:,} is too few for a probability of {probability:g}, which takes about "
            f"{usual:,}. Most such estimates are too low, and their intervals too narrow."
        )
    if method.counts != "poisson" and len(lucky_bins(tables, probability)):
        yield (
            f'With counts = "{method.counts}", no box starts luckier than the rest, so the probability may '
            'be many times too low. For a box that is cut from a larger cloud, use "poisson".'
        )
    if method.removal != "exponential" and not case.grid.unit_radius:
        yield (
            f'removal = "{method.removal}" slows the largest drops, so the probability may be far too low. '
            'Use "exponential", or for equal droplets, "mean" on a grid.unit_radius.'
        )
    # The last may be cut short, and those far rarer than this bring little.
    counts = tables.cloud.counts[lucky_bins(tables, probability)[:-1]]
    if ((counts[:-1] > _STEEPEST_FALL * counts[1:]) & (counts[:-1] > probability**0.5)).any():
        yield (
            "The initial spectrum's tail falls steeply within a bin, and droplets start at their bin's "
            "mean. So the probability may be a quarter too low, or more. Use a finer grid."
        )
    beyond = initial_spectrum(case).split(grid.mass_edges[-1:]).number[-1] * grid.volume
    if beyond > _MOST_LOST * probability:
        yield (
            f"A box would start with {beyond:.2g} droplets beyond the grid's end, at "
            f"{radius_of_mass(grid.mass_edges[-1]) * 1e6:.4g} um, and they are left out. Beside "
            "rare.probability that may matter: raise the end."
        )
    if case.time.stop == "onset" and grid.mass_edges[-1] < case.rain.fraction * tables.cloud.masses.sum():
        yield (
            "A lucky drop may outgrow the grid before it brings onset, and then collects no more, so the "
            "probability may be too low. Raise grid.max_radius."
        )
    if (unseen := _unseen_arrivals(case, tables, boxes) if case.source else 0) > _MOST_LOST * probability:
        yield (
            f"[source] brings its largest droplets to only {unseen:.2g} of the boxes. The search will "
            "mostly miss them, so the probability may be too low by up to that. Raise rare.boxes, or leave "
            "them out of the source."
        )
    if (unseen := _unseen_pairs(case, tables, probability, boxes)) > 10 * _MOST_LOST * probability:
        yield (
            f"In {unseen:.2g} of the boxes two rare initial droplets merge into rain, or nearly, by "
            "time.end. The search will mostly miss such pairs, so the probability may be too low by up to "
            "that."
        )
    if "condensation" in processes_of(case):
        yield (
            "Bins smear growth by condensation, which makes some droplets falsely lucky. Trust the "
            "probability only if it stays the same with twice the grid.bins_per_doubling."
        )


def _unseen_arrivals(case: Case, tables: Tables, boxes: int) -> float:
    """Only those that are larger than the droplets which a box usually has could bring luck."""
    arrivals, initial = (
        np.cumsum(each[::-1]) for each in (source_rates(tables) * case.time.end, tables.cloud.counts)
    )
    return float(arrivals[(arrivals * boxes < _SEEN_OFTEN) & (initial < 1)].max(initial=0))


def _unseen_pairs(case: Case, tables: Tables, probability: float, boxes: int) -> float:
    """A lucky start gives a box one rare droplet, and no score favours its having a second."""
    bins, grid = lucky_bins(tables, probability), tables.grid
    counts, masses = tables.cloud.counts[bins], tables.cloud.masses[bins] / tables.cloud.counts[bins]
    merges = np.minimum(tables.kernel[1::2, 1::2][np.ix_(bins, bins)] * case.time.end / grid.volume, 1)
    # The chance that a box with the larger one has a partner, and merges with it.
    given_one = np.tril(
        merges * counts * (masses[:, None] + masses >= _NEARLY_RAIN * grid.mass_edges[grid.rain_bin])
    ).sum(axis=1)
    is_unseen = (given_one * boxes / max(len(bins), 1) < _SEEN_OFTEN) & (bins < grid.rain_bin)
    return float(counts[is_unseen] @ given_one[is_unseen])
