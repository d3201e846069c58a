"""The event loop: each step makes one proposal in every realization."""

import numpy as np

from gpusim._method.exact import collision
from gpusim._method.exact.collision import Bins
from gpusim._method.exact.selection import Selector, bounds_of
from gpusim._method.outputs import note_milestones
from gpusim._method.randomness import Draw, draw_proposal
from gpusim._method.state import COUNT, MASS, State
from gpusim._quantities import COLLISION_KINDS
from gpusim.physics._water import Floats, Indices


class EventLoop:
    def __init__(self, state: State) -> None:
        self._state, self._model, self._grid = state, state.model, state.model.tables.grid
        self._counts, self._masses = state.bins[..., COUNT], state.bins[..., MASS]
        self._ledgers = state.ledgers
        self._selector = Selector(bounds_of(self._model.tables), self._counts)

    def step(self, until: float) -> bool:
        members = self._state.running(until)
        if members.size:
            self._ledgers["advanced_to"][self._propose(members, until)] = until
        return bool(members.size)

    def _propose(self, members: Indices, until: Floats | float) -> Indices:
        """Makes one proposal in each. Returns those that have halted, or have none before `until`."""
        ledgers = self._ledgers
        draw = draw_proposal(self._state.seed, ledgers["stream"][members], ledgers["proposals"][members])
        with np.errstate(divide="ignore", over="ignore"):
            clock = ledgers["clock"][members] + draw.wait * (
                self._grid.volume / self._selector.total(members)
            )
        # A proposal beyond that time is left for later, untouched.
        due = clock <= until
        ledgers["clock"][members[due]] = clock[due]
        ledgers["proposals"][members[due]] += 1
        self._try_proposal(members[due], Draw(*(field[due] for field in draw)))
        return members[~due | (ledgers["halted"][members] == 1)]

    def _try_proposal(self, members: Indices, draw: Draw) -> None:
        """Draws both droplets, and takes them out only if the proposal is accepted."""
        edges, removal = self._grid.mass_edges, self._model.removal
        larger, smaller, threshold = self._selector.propose(members, draw)
        first, second = self._read(members, larger), self._read(members, smaller)
        larger_mass, first_left, larger_failed = collision.remove_droplet(
            edges, removal, first, draw.larger_droplet
        )
        # From one bin, the second draw sees what the first left.
        source = Bins(smaller, *np.where(larger == smaller, np.array(first_left[1:]), second[1:]))
        smaller_mass, second_left, smaller_failed = collision.remove_droplet(
            edges, removal, source, draw.smaller_droplet
        )

        means = collision.means_of(first), collision.means_of(second)
        masses = (larger_mass, smaller_mass) if removal == "exponential" else means
        accepted = threshold < collision.rate_times_volume(self._model.tables, first, second, masses)
        failed = accepted & (larger_failed | smaller_failed)
        self._halt_as_unphysical(members[failed], np.where(larger_failed, larger, smaller)[failed])
        done = np.flatnonzero(accepted & ~failed)
        for left in (first_left, second_left):
            self._write(members[done], Bins(left.number[done], left.droplets[done], left.mass[done]))
        self._merge(members[done], larger[done], smaller[done], larger_mass[done], smaller_mass[done])

    def _merge(
        self, members: Indices, larger: Indices, smaller: Indices, larger_mass: Floats, smaller_mass: Floats
    ) -> None:
        edges, mass = self._grid.mass_edges, larger_mass + smaller_mass
        product = collision.product_bin(edges, larger, smaller, mass)
        stays = product < self._grid.bins
        receiver = self._read(members[stays], product[stays])
        self._write(members[stays], collision.add_droplet(edges, receiver, mass[stays]))
        self._ledgers["outflow"][members[~stays]] += mass[~stays]
        self._selector.update(members, larger, smaller, np.where(stays, product, larger))
        kind = np.count_nonzero(np.stack([larger, smaller, product]) >= self._grid.rain_bin, axis=0)
        self._tally(members, kind, mass, smaller_mass)

    def _tally(self, members: Indices, kind: Indices, product_mass: Floats, smaller_mass: Floats) -> None:
        for index, name in enumerate(COLLISION_KINDS):
            self._ledgers[name][members[kind == index]] += 1
        self._ledgers["autoconversion"][members] += product_mass * (kind == 1)
        self._ledgers["accretion"][members] += smaller_mass * (kind == 2)
        note_milestones(self._state, members, kind > 0)

    def _halt_as_unphysical(self, members: Indices, bins: Indices) -> None:
        self._ledgers["unphysical_time"][members] = self._ledgers["clock"][members]
        self._ledgers["unphysical_bin"][members] = bins
        self._ledgers["halted"][members] = 1

    def _read(self, members: Indices, bins: Indices) -> Bins:
        return Bins(bins, self._counts[members, bins], self._masses[members, bins])

    def _write(self, members: Indices, bins: Bins) -> None:
        self._counts[members, bins.number], self._masses[members, bins.number] = bins.droplets, bins.mass
