"""Spectra that come in bins of their own: measurements, and other schemes' states."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from gpusim.physics._spectra import Contents, Spectrum
from gpusim.physics._water import MASS_TOLERANCE, Floats, Indices, mass_of_radius, radius_of_mass


@dataclass(frozen=True, eq=False)
class _Binned(Spectrum):
    """Shares each bin's number and water among the pieces that other edges cut it into."""

    lower: Floats  # kg
    upper: Floats
    number: Floats  # m^-3 in each bin
    water: Floats  # kg/m^3 in each bin

    @abstractmethod
    def _weights(self, source: Indices, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """The number and the water between two masses within a bin, each up to a factor for that bin."""

    def split(self, mass_edges: Floats) -> Contents:
        own_edges = np.union1d(self.lower, self.upper)
        edges = np.concatenate(([-np.inf], _snap(mass_edges, own_edges), [np.inf]))
        first = np.searchsorted(edges, self.lower, side="right") - 1
        pieces = np.searchsorted(edges, self.upper, side="left") - first
        source = np.repeat(np.arange(len(first)), pieces)
        target = np.arange(len(source)) + (first - (np.cumsum(pieces) - pieces))[source]
        start = np.maximum(edges[target], self.lower[source])
        end = np.minimum(edges[target + 1], self.upper[source])

        def share_out(totals: Floats, weights: Floats) -> Floats:
            # A bin that stays in one piece has a share of exactly 1.
            shares = weights / _sums_by(source, weights, len(first))[..., source]
            return _sums_by(target, totals[..., source] * shares, len(edges) - 1)

        number_weights, water_weights = self._weights(source, start, end)
        return Contents(share_out(self.number, number_weights), share_out(self.water, water_weights))

    def landmarks(self) -> list[float]:
        occupied = np.atleast_2d(self.number > 0).any(axis=0)
        edges = np.concatenate((self.lower[occupied], self.upper[occupied]))
        return [float(edges[edges > 0].min()), float(edges.max())] if occupied.any() else []


class UniformInSize(_Binned):
    """Droplets that are uniform in size within each bin."""

    def __init__(self, lower_radius: Floats, upper_radius: Floats, number: Floats) -> None:
        water = number * _mean_mass_between(lower_radius, upper_radius)
        super().__init__(mass_of_radius(lower_radius), mass_of_radius(upper_radius), number, water)

    def _weights(self, source: Indices, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        small, large = radius_of_mass(start), radius_of_mass(end)
        # Proportional to large - small, which would round to nothing in a narrow piece.
        width = (end - start) / np.maximum(large**2 + large * small + small**2, np.finfo(np.float64).tiny)
        return width, width * _mean_mass_between(small, large)


class TwoMoment(_Binned):
    """Bins whose number and water are both known.

    Droplets are uniform in mass on either side of a bin's mean, in the proportion that gives that mean.
    Unlike a linear density, this is positive over the whole bin wherever the mean lies.
    """

    def _weights(self, source: Indices, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        lower, upper = self.lower[source], self.upper[source]
        mean = np.divide(self.water, self.number, out=self.upper + 0 * self.water, where=self.number > 0)[
            ..., source
        ]
        # A mean on an edge would leave one side with no width.
        margin = 1e-13 * upper
        mean = np.clip(mean, lower + margin, upper - margin)
        balance = (upper - mean) / (mean - lower)
        middle = np.clip(mean, start, end)
        light, heavy = (middle - start) * balance, (end - middle) / balance
        return light + heavy, light * (start + middle) + heavy * (middle + end)


def _sums_by(groups: Indices, terms: Floats, count: int) -> Floats:
    """Along the last axis, one term at a time, so that a row's sums do not depend on the other rows."""
    rows = np.atleast_2d(terms)
    places = groups + count * np.arange(len(rows))[:, None]
    sums = np.bincount(places.ravel(), rows.ravel(), count * len(rows))
    return sums.astype(np.float64, copy=False).reshape(*terms.shape[:-1], count)


def _mean_mass_between(small: Floats, large: Floats) -> Floats:
    return mass_of_radius(1.0) * (large + small) * (large**2 + small**2) / 4


def _snap(masses: Floats, edges: Floats) -> Floats:
    """Moves each mass that is on an edge but for rounding onto it, so that no sliver is cut off."""
    nearest = edges[np.minimum(np.searchsorted(edges, masses * (1 - MASS_TOLERANCE)), len(edges) - 1)]
    return np.where(np.abs(masses - nearest) <= MASS_TOLERANCE * nearest, nearest, masses)
