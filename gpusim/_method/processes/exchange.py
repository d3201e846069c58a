"""Droplets that enter the box, and that leave it."""

import numpy as np

from gpusim._method.bin_law import fit_law
from gpusim._method.chance import binomial_count, poisson_count
from gpusim._method.functions import divided, exponential, ordered_sum
from gpusim._method.parabolas import parabola_average
from gpusim._method.processes.tables import ProcessTables
from gpusim._method.randomness import FALLOUT, SOURCE, Words
from gpusim._method.stepping import StepTotals
from gpusim._method.workspace import Workspace
from gpusim.physics._water import Floats


def inject(tables: ProcessTables, bins: Workspace, time: Floats, totals: StepTotals) -> None:
    fed = np.flatnonzero(tables.process_bins["source_rate"])
    table = tables.process_bins[fed]
    droplets = poisson_count(table["source_rate"] * time[:, None], bins.bits(SOURCE, fed)[0])
    bins.add(fed, droplets, droplets * table["source_mass"])
    totals["injected"] = ordered_sum(droplets * table["source_mass"], totals["injected"])


def inject_grown(tables: ProcessTables, bins: Workspace, time: Floats, totals: StepTotals) -> None:
    """Droplets that arrived evenly through this time, as they have grown since at a given supersaturation.

    Arriving all at once, each step's would keep to one size, and leave the bins between them empty.
    """
    growth, lower = tables.area_rate * time[:, None], tables.process_bins["lower_area"]
    upper = np.append(lower[1:], np.inf)
    arrivals, water, gain = np.zeros((3, *bins.counts.shape))
    for source in tables.process_bins[tables.process_bins["source_rate"] > 0]:
        area, mass = source["source_area"], source["source_mass"]
        least = np.maximum(lower - area, 0)
        span = np.maximum(np.minimum(upper - area, growth) - least, 0)
        middle, weight = (area + least) + 0.5 * span, source["source_rate"] * span
        arrivals += weight
        water += weight * mass
        gain += weight * np.maximum(middle * np.sqrt(middle) - mass, 0)
    droplets = poisson_count(arrivals / tables.area_rate, bins.bits(SOURCE, np.arange(len(lower)))[0])
    water, gain = (droplets * divided(each, arrivals) for each in (water, gain))
    bins.add(np.arange(len(lower)), droplets, water + gain)
    totals["injected"] = ordered_sum(water, totals["injected"])
    totals["condensed"] = ordered_sum(gain, totals["condensed"])


def thin_out(bins: Workspace, index: int, rates: Floats, time: Floats, bits: Words) -> tuple[Floats, Floats]:
    """Takes each droplet of a bin at a rate that depends on its size. Returns their number and mass."""
    law = fit_law(bins.edges[index], bins.edges[index + 1], bins.counts[:, index], bins.masses[:, index])
    rate, moment = parabola_average((rates[0], rates[1], rates[2]), law.mean, law.deviation * law.deviation)
    exposure = rate * time
    stays = exponential(-exposure)
    probability = np.where(exposure < 1e-5, exposure * (1 - 0.5 * exposure), 1 - stays)
    droplets = binomial_count(bins.counts[:, index], probability, bits)
    # The quicker droplets go first, but that shows less the more of them go.
    weighted = divided(np.clip(moment, 0, rate), rate)
    position = law.mean + (weighted - law.mean) * divided(exposure * stays, probability)
    return droplets, bins.take_some(index, droplets, position)


def fall_out(tables: ProcessTables, bins: Workspace, time: Floats, totals: StepTotals) -> None:
    bits = bins.bits(FALLOUT, np.arange(bins.bin_count))[0]
    for index in np.flatnonzero(bins.counts[:, :-1].any(axis=0)).tolist():
        water = thin_out(bins, index, tables.process_bins["fall_rate"][index], time, bits[:, index])[1]
        totals["fallout"] += water
        totals["rain_fallout"] += water * (index >= bins.rain_bin)
