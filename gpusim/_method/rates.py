"""The rates that coalescence is expected to have, given the bins.

Unlike differences of the running totals, they do not have to wait for rare events. The smaller droplet enters
at its mean plus and minus its standard deviation, and the larger one by its whole law wherever that decides
whether their product is rain.
"""

import numpy as np

from gpusim._method.bin_law import NEAR_EDGE, BinLaw, fit_law, top_part
from gpusim._method.functions import divided, ordered_sum
from gpusim._method.removal import droplet_mass
from gpusim._model.model import Model
from gpusim.physics._water import Floats


def _removal_laws(model: Model, counts: Floats, masses: Floats, means: Floats) -> BinLaw:
    """The laws from which the case's removal draws a droplet. All but one are uniform."""
    edges = model.tables.grid.mass_edges
    if model.removal == "exponential":
        return fit_law(edges[:-1], edges[1:], counts, masses)
    zero, one = np.zeros(1), np.ones(1)
    highest = droplet_mass(model.removal, zero, one, means, np.maximum(counts - 1, 0), one)
    width = np.maximum(2 * (highest - means), NEAR_EDGE)
    return BinLaw(means, width * 0.28867513459481287, 1 - highest, width, 0 * width, 1 / width, 1 / width)


def expected_rates(model: Model, counts: Floats, masses: Floats) -> dict[str, Floats]:
    """Per second in the whole box, for bins as [member, bin]."""
    tables, at_droplets = model.tables, model.removal == "exponential"
    edges, rain_bin, widths = tables.grid.mass_edges, tables.grid.rain_bin, np.diff(tables.grid.mass_edges)
    means = np.clip((divided(masses, counts) - edges[:-1]) * (1 / widths), 0, 1)
    laws, droplets = _removal_laws(model, counts, masses, means), counts * (counts >= 1)
    rates = {
        name: np.zeros(len(counts)) for name in ("autoconversion", "accretion", "cloud_number", "rain_number")
    }

    def add(name: str, terms: Floats) -> None:
        rates[name] = ordered_sum(terms, rates[name])

    for smaller in np.flatnonzero(droplets.any(axis=0)).tolist():
        larger, own = np.arange(smaller, len(widths)), droplets[:, smaller, None]
        is_cloud, law = larger < rain_bin, BinLaw(*(field[:, smaller, None] for field in laws))
        meets_itself = (own >= 2) & (at_droplets or tables.cells[smaller, :, smaller].trace() > 0)
        partners = np.where(larger == smaller, 0.5 * (own - 1) * meets_itself, own)
        pairs = droplets[:, larger] * partners * (0.5 / tables.grid.volume)
        for side in (-1, 1):
            position = law.mean + side * law.deviation
            mass, column = (
                edges[smaller] + widths[smaller] * position,
                2 * (position if at_droplets else law.mean),
            )
            rate = tables.kernel_between(larger, 2 * means[:, larger], smaller, column) * pairs
            if smaller >= rain_bin:
                add("rain_number", -rate)
                continue
            excess = (mass - (edges[rain_bin] - edges[larger + 1])) / widths[larger]
            collector = BinLaw(*(field[:, larger] for field in laws))
            length = np.clip(excess - collector.headroom, 0, collector.width) * (is_cloud & (excess > 0))
            share, moment, *_ = top_part(collector, length)
            lifted = (1 - collector.headroom) - length + divided(np.clip(moment, 0, length * share), share)
            at_lifted = tables.kernel_between(larger, 2 * lifted, smaller, column) * pairs
            conversions = (at_lifted if at_droplets else rate) * share
            add("autoconversion", conversions * (edges[larger] + widths[larger] * lifted + mass))
            add("accretion", (rate * mass)[:, ~is_cloud])
            add("cloud_number", -np.stack([rate, conversions], axis=2).reshape(len(rate), -1))
            add("rain_number", conversions)
    return {f"{name}_rate": values for name, values in rates.items()}
