"""Drops that break in collisions, and that burst by themselves."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method.chance import binomial_count, poisson_count
from gpusim._method.functions import divided, ordered_sum
from gpusim._method.parabolas import averaged_over_larger, parabola_average
from gpusim._method.processes.exchange import thin_out
from gpusim._method.processes.tables import ProcessTables
from gpusim._method.randomness import BREAKUP, BURST, Words, uniform
from gpusim._method.stepping import StepTotals
from gpusim._method.workspace import Workspace
from gpusim.physics._water import Floats


def break_pairs(tables: ProcessTables, bins: Workspace, time: Floats, totals: StepTotals) -> None:
    """At the rates of the bins as they are now. Both parents are taken at their bins' mean masses."""
    droplets, laws = bins.counts[:, :-1].copy(), bins.fit(bins.counts, bins.masses)
    for larger in np.flatnonzero(droplets[:, : tables.end_breaking_bin].any(axis=0))[::-1].tolist():
        partners = np.arange(larger, tables.first_breaking_bin - 1, -1)
        cells, own = tables.breakup_cells[larger * (larger + 1) // 2 + partners], droplets[:, larger, None]
        kernel = averaged_over_larger(
            cells["rate"], laws.mean[:, larger, None], laws.deviation[:, larger, None]
        )
        deviations = laws.deviation[:, partners]
        rates = parabola_average(kernel, laws.mean[:, partners], deviations * deviations)[0]
        pairs = own * np.where(partners == larger, 0.5 * (own - 1) * (own >= 2), droplets[:, partners])
        first, second = bins.bits(BREAKUP, larger, partners)
        drawn = poisson_count(rates * (pairs * time[:, None]), first)
        for column in np.flatnonzero(drawn.any(axis=0)).tolist():
            smaller, counts = int(partners[column]), bins.counts
            pair, places = (larger, smaller), (laws.mean[:, larger], laws.mean[:, smaller])
            breakups = np.minimum(
                drawn[:, column], np.floor(counts[:, smaller] * (0.5 if smaller == larger else 1))
            )
            if tables.fragment_mass:
                totals["breakups"] += _split_evenly(
                    bins, pair, places, breakups, tables.fragment_mass, second[:, column]
                )
                continue
            breakups = np.minimum(breakups, np.floor(counts[:, larger]))
            mass = bins.take_some(larger, breakups, places[0]) + bins.take_some(smaller, breakups, places[1])
            totals["breakups"] += breakups
            classes = tables.pair_classes[cells["first_class"][column] : cells["end_class"][column]]
            _scatter_straub(bins, classes, breakups, mass, uniform(second[:, column], 52))


def _split_evenly(
    bins: Workspace,
    pair: tuple[int, int],
    places: tuple[Floats, Floats],
    breakups: Floats,
    fragment: float,
    bits: Words,
) -> Floats:
    """Each pair into the whole number of equal fragments just below or just above its share, by chance.

    Returns the breakups that took place.
    """
    (larger, smaller), done = pair, np.zeros_like(breakups)
    share = (bins.mass_at(larger, places[0]) + bins.mass_at(smaller, places[1])) / fragment
    fewer = np.maximum(np.floor(share), 1)
    into_more = binomial_count(breakups, np.maximum(share - fewer, 0), bits)
    for wanted, pieces in ((into_more, fewer + 1), (breakups - into_more, fewer)):
        parents = np.minimum(wanted, np.floor(bins.counts[:, larger]))
        # A drop that stays in one piece can be hit any number of times in a step.
        hits = np.where((pieces == 1) & (parents > 0), wanted, parents)
        mass = bins.take_some(larger, parents, places[0]) + bins.take_some(smaller, hits, places[1])
        bins.place(np.minimum(parents * pieces, np.maximum(np.floor(mass / bins.edges[0]), parents)), mass)
        done += hits
    return done


def _scatter_straub(
    bins: Workspace, classes: NDArray[np.void], breakups: Floats, mass: Floats, offset: Floats
) -> None:
    """Straub's three modes, as far as they leave the fourth a droplet's mass, and then the fourth."""
    counts = np.diff(np.floor(breakups[:, None] * classes["through"] + offset[:, None]), prepend=0)
    water = counts * classes["mass"]
    fits = np.cumsum(water, axis=1) <= (mass - bins.edges[0] * breakups)[:, None]
    bins.add(classes["bin"], counts * fits, water * fits)
    bins.place(breakups, mass - ordered_sum(water * fits))


def burst(tables: ProcessTables, bins: Workspace, time: Floats, totals: StepTotals) -> None:
    first, second = bins.bits(BURST, np.arange(bins.bin_count))
    for index, rates in enumerate(tables.process_bins["burst_rate"][:-1]):
        if not bins.counts[:, index].any():
            continue
        parents, mass = thin_out(bins, index, rates, time, first[:, index])
        totals["breakups"] += parents
        if parents.any():
            _scatter_burst(
                bins, tables.burst_classes[index, : index + 1], parents, mass, uniform(second[:, index], 52)
            )


def _scatter_burst(
    bins: Workspace, classes: NDArray[np.void], parents: Floats, mass: Floats, offset: Floats
) -> None:
    """Whole fragments, scaled to the parents' mass. The heaviest class takes what the others leave."""
    lightest = bins.edges[0]
    most = np.maximum(np.floor(mass / lightest), parents)
    through = np.minimum(np.floor(mass[:, None] * classes["through"] + offset[:, None]), most[:, None])
    through[:, -1] = np.maximum(through[:, -1], parents)
    counts, later = np.diff(through, prepend=0), through[:, -1:] - through
    each = np.maximum(
        classes["mass"] * divided(mass, ordered_sum(counts * classes["mass"]))[:, None], lightest
    )
    for index in np.flatnonzero(counts.any(axis=0)).tolist():
        count, left = counts[:, index], later[:, index]
        water = np.where(left > 0, np.minimum(count * each[:, index], mass - lightest * left), mass) * (
            count > 0
        )
        bins.place(count, water)
        mass = mass - water
