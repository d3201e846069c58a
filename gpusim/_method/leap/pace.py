"""How long a leap may be.

The true spread of a large box is tiny, so any numerical noise would swamp it. The step therefore varies
smoothly with the state, and hardly at all with one drop of a large box. Its limits are found for groups of a
few bins.
"""

import numpy as np

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.leap.layout import layout_of
from gpusim._method.workspace import Census, Workspace
from gpusim.physics._water import Floats

# What a step may collect, of the droplets and of the water.
DROPLET_SHARE, _WATER_SHARE = 0.01, 0.03


def longest_step(bins: Workspace, census: Census) -> Floats:
    model = bins.state.model
    layout, counts, masses = layout_of(model.tables), bins.counts[:, :-1], bins.masses[:, :-1]
    width, own_rates = layout.group_width, layout.loss_rates.diagonal()
    counts, masses, partners = (
        ordered_sum(np.pad(each, ((0, 0), (0, -bins.bin_count % width))).reshape(len(each), -1, width))
        for each in (counts, masses, masses * np.clip(0.1 * counts - 1, 0, 1))
    )
    # Whether or not there is a droplet in that group.
    growth = ordered_sum(layout.growth_rates.T * partners[:, None]).max(axis=1)
    losses = ordered_sum((layout.loss_rates - np.diag(own_rates)).T * counts[:, None])
    losses += own_rates * np.maximum(counts - 1, 0)
    # No group loses over a quarter of its droplets, with less heed to one that has under 1 in 2,500 of them
    # all.
    common = 2500 / np.maximum(census.number, 1)[:, None]
    by_group = (4 * losses * np.minimum(counts * common, 1)).max(axis=1)
    by_droplets = divided(ordered_sum(losses * counts), DROPLET_SHARE * census.number)
    by_water = divided(ordered_sum(losses * masses), _WATER_SHARE * census.water)
    return divided(model.step_scale, np.max([growth, by_group, by_droplets, by_water], axis=0))


def ramped(bins: Workspace, longest: Floats) -> Floats:
    """Early steps are shorter, since a huge box has its first raindrop after only a few long ones."""
    clock = bins.state.ledgers["clock"][bins.members]
    return np.minimum(longest, 0.125 * longest + 0.01 * bins.state.model.step_scale * clock)
