"""Droplet spectra, known by the number and the water that they put between any masses.

Parameters may be columns, with a row for each of many spectra. `split` then has such rows too.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, ndtr

from gpusim.physics._water import MASS_TOLERANCE, Floats


class Contents(NamedTuple):
    """What lies below the first of some edges, between each two, and above the last."""

    number: Floats  # m^-3
    water: Floats  # kg/m^3


class Spectrum(ABC):
    @abstractmethod
    def split(self, mass_edges: Floats) -> Contents:
        """Divides the spectrum at edges that do not fall. A droplet on an edge lies above it."""

    def landmarks(self) -> list[float]:
        """Positive masses at which the spectrum starts or ends abruptly, for a grid to take in."""
        return []

    def totals(self) -> tuple[float, float]:
        """The concentration in m^-3 and the water content in kg/m^3."""
        number, water = self.split(np.empty(0))
        return float(number[0]), float(water[0])


@dataclass(frozen=True)
class Gamma(Spectrum):
    """Number density proportional to x^nu exp(-x / scale) in mass x. With nu = 0 it is exponential."""

    concentration: Any
    mean_mass: Any
    nu: Any

    def split(self, mass_edges: Floats) -> Contents:
        shape = self.nu + 1
        scaled = mass_edges * (shape / self.mean_mass)
        number, water = (_gamma_shares(k, scaled) for k in (shape, shape + 1))
        return Contents(self.concentration * number, self.concentration * self.mean_mass * water)


@dataclass(frozen=True)
class Lognormal(Spectrum):
    """Normal in the logarithm of the radius, whose geometric standard deviation is given."""

    concentration: Any
    mean_mass: Any
    geometric_std: Any

    def split(self, mass_edges: Floats) -> Contents:
        width = 3 * np.log(self.geometric_std)
        with np.errstate(divide="ignore"):
            from_mean = np.log(mass_edges / self.mean_mass) / width
        # In widths, the number's median lies as far below the mean mass as the water's lies above it.
        number, water = (_shares(ndtr(z), ndtr(-z)) for z in (from_mean + width / 2, from_mean - width / 2))
        return Contents(self.concentration * number, self.concentration * self.mean_mass * water)


@dataclass(frozen=True)
class Monodisperse(Spectrum):
    concentration: Any
    mass: Any

    def split(self, mass_edges: Floats) -> Contents:
        place = np.searchsorted(mass_edges, self.mass * (1 + MASS_TOLERANCE))
        number = self.concentration * (np.arange(len(mass_edges) + 1) == place)
        return Contents(number, number * self.mass)

    def landmarks(self) -> list[float]:
        return [self.mass] if self.concentration > 0 else []


@dataclass(frozen=True)
class Truncated(Spectrum):
    """A spectrum without its droplets above some mass, and not rescaled."""

    whole: Spectrum
    largest_mass: Any

    def split(self, mass_edges: Floats) -> Contents:
        number, water = self.whole.split(np.minimum(np.append(mass_edges, np.inf), self.largest_mass))
        return Contents(number[..., :-1], water[..., :-1])

    def landmarks(self) -> list[float]:
        return [min(mass, self.largest_mass) for mass in self.whole.landmarks()]


@dataclass(frozen=True)
class Sum(Spectrum):
    modes: tuple[Spectrum, ...]

    def split(self, mass_edges: Floats) -> Contents:
        number, water = np.zeros((2, len(mass_edges) + 1))
        for part in (mode.split(mass_edges) for mode in self.modes):
            number, water = number + part.number, water + part.water
        return Contents(number, water)

    def landmarks(self) -> list[float]:
        return [mass for mode in self.modes for mass in mode.landmarks()]


def _gamma_shares(shape: Any, scaled: Floats) -> Floats:
    """These functions are dear, so each is taken only on its side. The median lies just below `shape`."""
    below, above = np.ones((2, *scaled.shape))
    shape, is_low = shape * below, scaled < shape
    below[is_low] = gammainc(shape[is_low], scaled[is_low])
    is_high = np.ones(scaled.shape, bool)
    is_high[..., :-1] = below[..., 1:] > 0.5
    above[is_high] = gammaincc(shape[is_high], scaled[is_high])
    return _shares(below, above)


def _shares(below: Floats, above: Floats) -> Floats:
    """Differences of a distribution, each taken in the nearer tail, where it does not cancel."""
    zeros = np.zeros((*below.shape[:-1], 1))
    below, above = (
        np.concatenate((zeros, below, zeros + 1), -1),
        np.concatenate((zeros + 1, above, zeros), -1),
    )
    rises, falls = below[..., 1:] - below[..., :-1], above[..., :-1] - above[..., 1:]
    return np.maximum(np.where(below[..., 1:] <= 0.5, rises, falls), 0)
