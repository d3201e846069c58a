"""The rates that coalescence is expected to have, given the bins.

Unlike differences of the running totals, they do not have to wait for rare events. The smaller droplet enters
at its mean plus and minus its standard deviation, and the larger one by its whole law wherever that decides
whether their product passes an edge, such as that of the rain.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusim._method.bin_law import NEAR_EDGE, BinLaw, fit_law, top_part
from gpusim._method.functions import divided, ordered_sum
from gpusim._method.removal import droplet_mass
from gpusim._model.model import Model
from gpusim._quantities import FIRST_RATE, OBSERVED
from gpusim.physics._water import Floats, Indices


def _removal_laws(model: Model, counts: Floats, masses: Floats, means: Floats) -> BinLaw:
    """The laws from which the case's removal draws a droplet. All but one are uniform."""
    edges = model.tables.grid.mass_edges
    if model.removal == "exponential":
        return fit_law(edges[:-1], edges[1:], counts, masses)
    zero, one = np.zeros(1), np.ones(1)
    highest = droplet_mass(model.removal, zero, one, means, np.maximum(counts - 1, 0), one)
    width = np.maximum(2 * (highest - means), NEAR_EDGE)
    return BinLaw(means, width * 0.28867513459481287, 1 - highest, width, 0 * width, 1 / width, 1 / width)


class _Meetings(NamedTuple):
    """Of half of a bin's droplets, those on one side of its mean, with each bin that is no smaller."""

    model: Model
    smaller: int
    larger: Indices
    mass: Floats  # of the smaller droplet, as [member, 1]
    column: Floats  # its place in the kernel's table
    collectors: BinLaw  # as [member, larger], like the rest
    pairs: Floats
    rate: Floats

    def passing(self, edge: Indices | int) -> tuple[Floats, Floats]:
        """The products that pass an edge above their larger bin, and their mass."""
        tables, larger, own = self.model.tables, self.larger, self.collectors
        edges = tables.grid.mass_edges
        widths, excess = np.diff(edges)[larger], self.mass - (edges[edge] - edges[larger + 1])
        length = np.clip(excess / widths - own.headroom, 0, own.width) * ((larger < edge) & (excess > 0))
        share, moment, *_ = top_part(own, length)
        lifted = (1 - own.headroom) - length + divided(np.clip(moment, 0, length * share), share)
        at_lifted = tables.kernel_between(larger, 2 * lifted, self.smaller, self.column) * self.pairs
        products = (at_lifted if self.model.removal == "exponential" else self.rate) * share
        return products, products * (edges[larger] + widths * lifted + self.mass)


def _meetings(model: Model, counts: Floats, masses: Floats) -> Iterator[list[_Meetings]]:
    """Both halves of each bin that holds a droplet in any member."""
    tables, at_droplets = model.tables, model.removal == "exponential"
    edges, widths = tables.grid.mass_edges, np.diff(tables.grid.mass_edges)
    means = np.clip((divided(masses, counts) - edges[:-1]) * (1 / widths), 0, 1)
    laws, droplets = _removal_laws(model, counts, masses, means), counts * (counts >= 1)
    occupied = np.flatnonzero(droplets.any(axis=0))
    for smaller in occupied.tolist():
        larger, own = occupied[occupied >= smaller], droplets[:, smaller, None]
        law, collectors = (BinLaw(*(field[:, bins] for field in laws)) for bins in ([smaller], larger))
        meets_itself = (own >= 2) & (at_droplets or tables.cells[smaller, :, smaller].trace() > 0)
        partners = np.where(larger == smaller, 0.5 * (own - 1) * meets_itself, own)
        pairs = droplets[:, larger] * partners * (0.5 / tables.grid.volume)
        halves = []
        for side in (-1, 1):
            position = law.mean + side * law.deviation
            mass, column = (
                edges[smaller] + widths[smaller] * position,
                2 * (position if at_droplets else law.mean),
            )
            rate = tables.kernel_between(larger, 2 * means[:, larger], smaller, column) * pairs
            halves.append(_Meetings(model, smaller, larger, mass, column, collectors, pairs, rate))
        yield halves


def expected_rates(model: Model, counts: Floats, masses: Floats) -> dict[str, Floats]:
    """Per second in the whole box, for bins as [member, bin]."""
    rates, rain_bin = (
        {name: np.zeros(len(counts)) for name in OBSERVED[FIRST_RATE:]},
        model.tables.grid.rain_bin,
    )

    def add(name: str, terms: Floats) -> None:
        rates[f"{name}_rate"] = ordered_sum(terms, rates[f"{name}_rate"])

    for halves in _meetings(model, counts, masses):
        for half in halves:
            rate, is_cloud = half.rate, half.larger < rain_bin
            if half.smaller >= rain_bin:
                add("rain_number", -rate)
                add("rain_self_collection", rate)
                continue
            conversions, converted = half.passing(rain_bin)
            add("autoconversion", converted)
            add("accretion", (rate * half.mass)[:, ~is_cloud])
            add("cloud_number", -np.stack([rate, conversions], axis=2).reshape(len(rate), -1))
            add("rain_number", conversions)
            add("cloud_self_collection", np.maximum(rate - conversions, 0)[:, is_cloud])
    return rates


def expected_bin_rates(model: Model, counts: Floats, masses: Floats) -> Floats:
    """Likewise, as [member, (count, mass), bin].

    A product starts in its larger droplet's bin, and is handed up through every edge that it passes.
    """
    edges, members = model.tables.grid.mass_edges, len(counts)
    bins = len(edges) - 1
    rates = np.zeros((bins + 1, 2, members))  # the last gathers the outflow
    for halves in _meetings(model, counts, masses):
        smaller, larger = halves[0].smaller, halves[0].larger
        reach = np.searchsorted(edges, edges[larger + 1] + edges[smaller + 1], side="right") - larger
        targets, terms = [], []
        for half in halves:
            targets.append(larger)
            terms.append(np.array([0 * half.rate, half.rate * half.mass]))
            for step in range(1, reach.max() + 1):
                edge = np.minimum(larger + step, bins)
                passed = np.array(half.passing(edge)) * (larger + step <= bins)
                targets += [edge - 1, edge]
                terms += [-passed, passed]
        # By larger bin, then side, then edge. `add.at` keeps to that order.
        np.add.at(
            rates, np.transpose(targets).ravel(), np.moveaxis(np.array(terms), 3, 0).reshape(-1, 2, members)
        )
        lost = np.stack([[half.rate, half.rate * half.mass] for half in halves], axis=3)
        rates[smaller] -= ordered_sum(lost.reshape(2, members, -1))
    return rates[:-1].T
