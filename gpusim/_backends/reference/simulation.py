"""The event loop: each step makes one proposal in every realization of a unit."""

import numpy as np
from numpy.typing import NDArray

from gpusim._backends.layout import COUNT, MASS
from gpusim._backends.reference import collision
from gpusim._backends.reference.collision import Bins
from gpusim._backends.reference.initial import initial_state
from gpusim._backends.reference.randomness import Draw, draw_proposal
from gpusim._backends.reference.selection import Selector
from gpusim._backends.unit import Unit
from gpusim._model.bounds import Indices
from gpusim._model.box import Floats

# By how many of the two droplets and their product are rain.
COLLISION_KINDS = ("cloud_collisions", "autoconversion_collisions", "accretion_collisions", "rain_collisions")


def ordered_sum(terms: Floats) -> Floats:
    """Along each row, one term at a time."""
    return np.cumsum(terms, axis=1)[:, -1] if terms.size else np.zeros(len(terms))


class Simulation:
    def __init__(self, unit: Unit) -> None:
        self._unit, self._model, self._box = unit, unit.model, unit.model.tables.box
        self._counts, self._masses = unit.bins[..., COUNT], unit.bins[..., MASS]
        self._ledgers = unit.ledgers
        if not unit.started:
            self._start()
        self._selector = Selector(self._model.tables.bounds, self._counts)

    def step(self) -> bool:
        """False once every realization has halted or reached the unit's next output time."""
        ledgers, until = self._ledgers, self._unit.until
        members = np.flatnonzero((ledgers["halted"] == 0) & (ledgers["advanced_to"] < until))
        if not members.size:
            return False
        draw = draw_proposal(self._model.seed, self._unit.first + members, ledgers["proposals"][members])
        with np.errstate(divide="ignore", over="ignore"):
            clock = ledgers["clock"][members] + draw.wait * (self._box.volume / self._selector.total(members))
        # A proposal beyond the output time is left for later, untouched.
        due = clock <= until
        ledgers["advanced_to"][members[~due]] = until
        members = members[due]
        ledgers["clock"][members] = clock[due]
        ledgers["proposals"][members] += 1
        self._try_proposal(members, Draw(*(field[due] for field in draw)))
        ledgers["advanced_to"][members[ledgers["halted"][members] == 1]] = until
        return True

    def _start(self) -> None:
        ledgers, members, rain_bin = self._ledgers, np.arange(self._unit.size), self._box.rain_bin
        self._counts[:], self._masses[:] = initial_state(self._model, self._unit.first + members)
        water, rain = ordered_sum(self._masses), ordered_sum(self._masses[:, rain_bin:])
        # On a unit grid rain can hold the fraction exactly, which rounding must not miss.
        needed = self._model.rain_fraction * water * (1 - collision.ROUNDING_ALLOWANCE)
        ledgers["onset_deficit"] = np.where(water > 0, needed - rain, np.inf)
        ledgers[["rain_onset_time", "first_raindrop_time", "unphysical_time"]] = np.nan
        ledgers["unphysical_bin"] = -1
        self._note_milestones(members, np.count_nonzero(self._counts[:, rain_bin:] >= 1, axis=1) > 0)
        self._unit.started = True

    def _try_proposal(self, members: Indices, draw: Draw) -> None:
        larger, smaller, threshold = self._selector.propose(members, draw)
        rate = collision.rate_times_volume(
            self._model.tables, self._read(members, larger), self._read(members, smaller)
        )
        accepted = threshold < rate
        offsets = draw.larger_droplet[accepted], draw.smaller_droplet[accepted]
        self._collide(members[accepted], larger[accepted], smaller[accepted], *offsets)

    def _collide(
        self,
        members: Indices,
        larger: Indices,
        smaller: Indices,
        larger_offset: Floats,
        smaller_offset: Floats,
    ) -> None:
        edges, removal = self._box.mass_edges, self._model.removal
        larger_before, smaller_before = self._read(members, larger), self._read(members, smaller)
        larger_mass, left, larger_failed = collision.remove_droplet(
            edges, removal, larger_before, larger_offset
        )
        self._write(members, left)
        smaller_mass, left, smaller_failed = collision.remove_droplet(
            edges, removal, self._read(members, smaller), smaller_offset
        )
        self._write(members, left)

        if (failed := larger_failed | smaller_failed).any():
            for before in (larger_before, smaller_before):
                self._write(
                    members[failed], Bins(before.number[failed], before.droplets[failed], before.mass[failed])
                )
            self._halt_as_unphysical(members[failed], np.where(larger_failed, larger, smaller)[failed])
            members, larger, smaller = members[~failed], larger[~failed], smaller[~failed]
            larger_mass, smaller_mass = larger_mass[~failed], smaller_mass[~failed]

        mass = larger_mass + smaller_mass
        product = collision.product_bin(edges, larger, smaller, mass)
        stays = product < self._box.bins
        receiver = self._read(members[stays], product[stays])
        self._write(members[stays], collision.add_droplet(edges, receiver, mass[stays]))
        self._ledgers["outflow"][members[~stays]] += mass[~stays]
        self._selector.update(members, larger, smaller, np.where(stays, product, larger))
        kind = np.count_nonzero(np.stack([larger, smaller, product]) >= self._box.rain_bin, axis=0)
        self._tally(members, kind, mass, smaller_mass)

    def _tally(self, members: Indices, kind: Indices, product_mass: Floats, smaller_mass: Floats) -> None:
        for index, name in enumerate(COLLISION_KINDS):
            self._ledgers[name][members[kind == index]] += 1
        self._ledgers["autoconversion"][members] += product_mass * (kind == 1)
        self._ledgers["accretion"][members] += smaller_mass * (kind == 2)
        self._note_milestones(members, kind > 0)

    def _note_milestones(self, members: Indices, has_raindrop: NDArray) -> None:
        ledgers = self._ledgers
        converted = ledgers["autoconversion"][members] + ledgers["accretion"][members]
        for stop, name, reached in (
            ("first-raindrop", "first_raindrop_time", has_raindrop),
            ("onset", "rain_onset_time", converted >= ledgers["onset_deficit"][members]),
        ):
            newly = members[reached & np.isnan(ledgers[name][members])]
            ledgers[name][newly] = ledgers["clock"][newly]
            if self._model.stop == stop:
                ledgers["halted"][newly] = 1

    def _halt_as_unphysical(self, members: Indices, bins: Indices) -> None:
        self._ledgers["unphysical_time"][members] = self._ledgers["clock"][members]
        self._ledgers["unphysical_bin"][members] = bins
        self._ledgers["halted"][members] = 1

    def _read(self, members: Indices, bins: Indices) -> Bins:
        return Bins(bins, self._counts[members, bins], self._masses[members, bins])

    def _write(self, members: Indices, bins: Bins) -> None:
        self._counts[members, bins.number], self._masses[members, bins.number] = bins.droplets, bins.mass
