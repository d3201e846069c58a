"""Drops that break in collisions, and that burst by themselves."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method.bin_law import BinLaw, top_part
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
            breakups = np.minimum(
                drawn[:, column], np.floor(counts[:, smaller] * (0.5 if smaller == larger else 1))
            )
            if tables.fragment_mass:
                totals["breakups"] += _split_evenly(
                    bins, laws, larger, smaller, breakups, tables.fragment_mass, second[:, column]
                )
                continue
            breakups = np.minimum(breakups, np.floor(counts[:, larger]))
            larger_mass = bins.take_some(larger, breakups, laws.mean[:, larger])
            mass = larger_mass + bins.take_some(smaller, breakups, laws.mean[:, smaller])
            totals["breakups"] += breakups
            classes = tables.pair_classes[cells["first_class"][column] : cells["end_class"][column]]
            _scatter_straub(bins, classes, breakups, mass, uniform(second[:, column], 52))


def _split_evenly(
    bins: Workspace, laws: BinLaw, larger: int, smaller: int, breakups: Floats, fragment: float, bits: Words
) -> Floats:
    """Each pair into the whole number of equal fragments just below or just above its share, by chance.

    Returns the breakups that took place.
    """
    law, other = BinLaw(*(field[:, larger] for field in laws)), laws.mean[:, smaller]
    share = (bins.mass_at(larger, law.mean) + bins.mass_at(smaller, other)) / fragment
    fewer = np.maximum(np.floor(share), 1)
    into_more = binomial_count(breakups, np.maximum(share - fewer, 0), bits)

    # A drop that stays in one piece grows, and leaves its bin if it lay near enough to the top.
    gain = bins.mass_at(smaller, other) * (1 / (bins.edges[larger + 1] - bins.edges[larger]))
    reach = np.clip(gain - law.headroom, 0, law.width) * ((fewer == 1) & (gain < 1) & (smaller < larger))
    near_top, above_cut, _, _ = top_part(law, reach)
    rising = binomial_count(
        breakups - into_more, np.clip(near_top, 0, 1), bins.bits(BREAKUP, smaller, larger)[0][:, 0]
    )
    top_place = (1 - law.headroom - reach) + divided(np.clip(above_cut, 0, near_top * reach), near_top)

    done = np.zeros_like(breakups)
    for wanted, pieces, place in (
        (into_more, fewer + 1, law.mean),
        (rising, fewer, top_place),
        (breakups - into_more - rising, fewer, law.mean),
    ):
        if not wanted.any():
            continue
        parents = np.minimum(wanted, np.floor(bins.counts[:, larger]))
        # It can also be hit any number of times in a step.
        hits = np.where((pieces == 1) & (parents > 0), wanted, parents)
        mass = bins.take_some(larger, parents, place) + bins.take_some(smaller, hits, other)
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
