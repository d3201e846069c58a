"""Growth that adds the same to every squared radius, and so to every area: a mass to the power 2/3."""

import numpy as np

from gpusim._method.bin_law import BinLaw, top_part
from gpusim._method.functions import divided, exponential, logarithm, ordered_sum
from gpusim._method.processes.tables import ProcessTables
from gpusim._method.randomness import CONDENSATION, uniform
from gpusim._method.stepping import StepTotals
from gpusim._method.workspace import Workspace
from gpusim.physics._water import Floats


def _per_area(mass: Floats) -> Floats:
    return exponential(logarithm(np.maximum(mass, 1e-60)) * (-2 / 3))


def _gained(mass: Floats, growth: Floats) -> Floats:
    ratio = 1 + growth * _per_area(mass)
    return mass * (ratio * np.sqrt(ratio) - 1)


def _growth_for(bins: Workspace, laws: BinLaw, water: Floats) -> Floats:
    """The rise in every droplet's area that adds this much water, by Newton's method from above."""
    counts, every_bin = bins.counts[:, :-1], np.arange(bins.bin_count)
    light, heavy = (bins.mass_at(every_bin, laws.mean + side * laws.deviation) for side in (-1, 1))

    def radius(mass: Floats, growth: Floats | float) -> Floats:
        return mass * _per_area(mass) * np.sqrt(1 + growth * _per_area(mass))

    number, radii = ordered_sum(counts), ordered_sum(counts * (radius(light, 0) + radius(heavy, 0)))
    water = water * (number > 0)
    growth = np.minimum(divided(water, 0.75 * radii), 1 / _per_area(divided(water, number)))
    for _ in range(3):
        each = growth[:, None]
        gained = ordered_sum(counts * (_gained(light, each) + _gained(heavy, each)))
        slope = ordered_sum(counts * (radius(light, each) + radius(heavy, each)))
        growth = np.maximum(growth - divided(0.5 * gained - water, 0.75 * slope), 0)
    return growth


def condense(tables: ProcessTables, bins: Workspace, time: Floats, totals: StepTotals) -> None:
    laws, areas = bins.fit(bins.counts, bins.masses), tables.process_bins["lower_area"]
    growth = (
        _growth_for(bins, laws, tables.water_rate * time) if tables.water_rate else tables.area_rate * time
    )
    offsets = uniform(bins.bits(CONDENSATION, np.arange(bins.bin_count))[0], 52)
    for index in np.flatnonzero(bins.counts[:, :-1].any(axis=0))[::-1].tolist():
        law = BinLaw(*(field[:, index] for field in laws))
        _grow_bin(bins, areas, index, law, growth, offsets[:, index], totals)


def _grow_bin(
    bins: Workspace,
    areas: Floats,
    index: int,
    law: BinLaw,
    growth: Floats,
    offset: Floats,
    totals: StepTotals,
) -> None:
    """Cuts a bin's law at the masses that land on edges, and grows each part, from the top down.

    Growth is not random, so the parts' counts are rounded systematically, with one offset.
    """
    lower, upper, top = bins.edges[index], bins.edges[index + 1], 1 - law.headroom
    count = count_left = bins.counts[:, index].copy()
    mass_left = bins.masses[:, index].copy()
    bins.counts[:, index] = bins.masses[:, index] = 0
    # Of all above the last cut: the length, and the integrals of 1, of the depth below the top and of its
    # square.
    above, share_above, depths_above, squares_above = np.zeros((4, len(count)))
    edge = max(int(np.count_nonzero(areas - growth.max() < areas[index + 1])) - 1, index)
    while count_left.any():
        area = np.maximum(areas[edge] - growth, 0)
        cut = (area * np.sqrt(area) - lower) * (1 / (upper - lower))
        length = law.width if edge == index else np.clip(top - cut, 0, law.width) * (area < areas[index + 1])
        zeroth, first, second, _ = top_part(law, length)
        depths = length * zeroth - first
        squares, share = length * (depths - first) + 2 * second, zeroth - share_above
        depth = np.minimum(
            np.maximum(divided(np.minimum(np.abs(depths - depths_above), share), share), above), length
        )
        square = divided(np.minimum(np.abs(squares - squares_above), share), share)
        deviation = np.minimum(np.sqrt(np.maximum(square - depth * depth, 0)), 0.5 * (length - above))

        staying = (count - np.floor(count * zeroth + offset)) * (length < law.width)
        rest = np.where(length > 0, np.clip(staying, 0, count_left) + 0.0, count_left)
        droplets = count_left - rest
        wanted = droplets * bins.mass_at(index, top - depth)
        rest_mass = np.where(droplets > 0, np.clip(mass_left - wanted, lower * rest, upper * rest), mass_left)
        mass = mass_left - rest_mass
        mean = divided(mass, droplets)
        spread = np.minimum((upper - lower) * deviation, 0.5 * mean)
        gain = 0.5 * droplets * (_gained(mean - spread, growth) + _gained(mean + spread, growth))
        bins.place(droplets, mass + gain, lowest=index)
        totals["condensed"] += gain
        count_left, mass_left, edge = rest, rest_mass, edge - 1
        above, share_above, depths_above, squares_above = length, zeroth, depths, squares
