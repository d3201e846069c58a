"""What a step's collisions give to the trends."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method.leap.box import COUNT_TREND, GROWTH_TREND, MASS_TREND, LeapingBox, as_trend, moved_up
from gpusim._method.leap.cubic_law import Reals
from gpusim._method.leap.pairs import PairSums

# Only a bin of so many droplets goes on losing them as it did. A sparser one's losses are mostly chance.
DENSE = 20
# Expected droplets flow only between bins that would both hold so many. Any fewer would hasten rain.
_FLOWING = 5


class Changes:
    """Of whole bins, as [member, bin], in their units."""

    def __init__(self, box: LeapingBox, before: Reals, sums: PairSums, kept: Reals) -> None:
        """It begins with the losses, and the collisions that move nothing. `kept` is of the old trends."""
        is_dense, stays = before >= DENSE, sums.collected[0]
        self.before, self.kept, self._ratios = before, kept, box.layout.unit_ratios
        self.count = np.where(is_dense, -(sums.lost[0] + sums.lost[1]), 0)
        self.mass = np.where(is_dense, stays - (sums.lost_mass[0] + sums.lost_mass[1]), 0)
        self.growth = (
            kept * box.trends[GROWTH_TREND].astype(box.real) + sums.gain + np.where(is_dense, 0, stays)
        )
        self.count_in, self.mass_in, self.growth_in = np.zeros((3, *before.shape), box.real)

    def add_flow(
        self, jump: int, flows: NDArray[np.bool_], droplets: Reals, own: Reals, carried: Reals
    ) -> None:
        """`own` and `carried` are the droplets' mass before they jumped, and what they collected."""
        self.count -= np.where(flows, droplets, 0)
        self.mass -= np.where(flows, own, 0)
        self.count_in += moved_up(np.where(flows, droplets, 0), jump)
        self.mass_in += moved_up(np.where(flows, (own + carried) * self._ratios[jump], 0), jump)


def renew_trends(box: LeapingBox, changes: Changes, jumped: Reals, growth: Reals) -> None:
    """Of bins that had `jumped` droplets before they slid.

    The changes are shared among the droplets that made them, but among no fewer than half of those that will
    inherit them. Else a few droplets' luck would steer a huge number that has just arrived.
    """
    before, kept, after = changes.before, changes.kept, np.floor(box.counts).astype(box.real)
    usual = np.where(before >= DENSE, before, np.minimum(jumped, 2 * DENSE))
    per_drop = 1 / np.maximum(np.maximum(usual, (0.5 + 0.5 * kept) * after), 1)
    old = kept * np.minimum(np.maximum(before, 1) * per_drop, 1)
    count = old * box.trends[COUNT_TREND] + (changes.count + changes.count_in) * per_drop
    mass = old * box.trends[MASS_TREND] + (changes.mass + changes.mass_in) * per_drop
    box.trends = as_trend(np.where(after > 0, [count, mass, growth], 0))


def expect_trends(box: LeapingBox, before: Reals, sums: PairSums) -> None:
    """Takes them from collisions that were expected, and not drawn.

    An empty bin gets those of one droplet. Else a stray drop would steer the bin once it is flooded.
    """
    changes = Changes(box, before, sums, np.zeros(1, box.real))
    for jump in range(box.layout.longest_jump, 0, -1):
        movers = sums.movers[jump]
        flows = np.minimum(before, np.roll(before, -jump, axis=1) + movers) >= _FLOWING
        own = movers * box.layout.edges_in_units + sums.places[jump]
        changes.add_flow(jump, flows, movers, own, sums.collected[jump])
        changes.growth += np.where(flows, 0, sums.collected[jump])
    per_drop = 1 / np.maximum(before, 1)
    count, mass = (changes.count + changes.count_in) * per_drop, (changes.mass + changes.mass_in) * per_drop
    box.trends = as_trend(np.stack([count, mass, changes.growth]))
