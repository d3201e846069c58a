"""The middle of a step, predicted with no noise, at which the step's rates are taken."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.leap.channels import FLOWING, Collector, Movers
from gpusim._method.workspace import Workspace
from gpusim.physics._water import Floats

# Only bins of this many droplets lose any to their collectors.
_DENSE = 20.0


class Tendencies(NamedTuple):
    """Per second, as [member, bin]."""

    collected_count: Floats  # as the smaller droplet of a pair
    collected_mass: Floats
    count_change: Floats  # by all else
    mass_change: Floats


def find_tendencies(bins: Workspace, cells: NDArray[np.void]) -> Tendencies:
    droplets, laws = bins.counts * (bins.counts >= 1), bins.fit(bins.counts, bins.masses)
    droplets[:, -1] = 0
    collected_count, collected_mass, count_change, mass_change = all_four = np.zeros((4, *droplets.shape))
    for larger in np.flatnonzero(droplets.any(axis=0))[::-1].tolist():
        collector = Collector(bins.edges, cells, droplets, laws, larger)
        pairs, (lower, upper) = collector.pairs_with(collector.near), collector.rough()
        near_mass = (lower.collected + upper.collected) * pairs
        collected_count[:, collector.near] += (lower.rate + upper.rate) * pairs
        collected_mass[:, collector.near] += near_mass

        smaller, (rate, collected) = collector.slivers, collector.whole()
        sliver_pairs, each = collector.pairs_with(smaller), collector.mass_at(smaller, laws.mean[:, smaller])
        collected_count[:, smaller] += rate * sliver_pairs
        collected_mass[:, smaller] += collected * sliver_pairs
        mass, size, share, position = collector.lifted_by(collected * sliver_pairs, each, sliver_pairs * each)
        lifted = divided(mass, size) * share

        for target, count, own, carried in collector.deliveries(
            Movers(*(field * pairs for field in lower)),
            Movers(*(field * pairs for field in upper)),
            Movers(lifted, lifted * position, lifted * size),
        ):
            flows = np.minimum(droplets[:, larger], droplets[:, target]) >= FLOWING
            for change, amount in ((count_change, count), (mass_change, own + carried)):
                change[:, larger] -= amount * flows
                change[:, target] += amount * flows
        mass_change[:, larger] += ordered_sum(near_mass) + mass[:, 0]
    return Tendencies(*all_four[..., :-1])


def predicted(bins: Workspace, tendencies: Tendencies, time: Floats) -> tuple[Floats, Floats]:
    """The counts and masses that are expected after `time`."""
    counts, masses, time = bins.counts[:, :-1], bins.masses[:, :-1], time[:, None]
    is_dense = counts >= _DENSE
    new_counts = counts + time * (tendencies.count_change - tendencies.collected_count * is_dense)
    new_masses = masses + time * (tendencies.mass_change - tendencies.collected_mass * is_dense)
    # A bin that was predicted to empty would not be collected from at all.
    is_stiff = new_counts < 0.5 * counts
    return np.where(is_stiff, 0.5 * counts, new_counts), np.where(is_stiff, 0.5 * masses, new_masses)
