"""How often drops break up, and into what. Fragments are given as means over many breakups."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, ndtr

from gpusim.physics._air import REFERENCE_AIR, Air
from gpusim.physics._fall_speed import fall_speed
from gpusim.physics._water import Floats, is_below, mass_of_radius, radius_of_mass

_MILLIMETRE = 1e-3
_MASS_PER_CUBED_DIAMETER = float(mass_of_radius(0.5))
_SMALLEST_BREAKING_RADIUS = 0.05e-3
_MOST_MASS_IN_MODES = 0.75  # of the pair's
_NARROWEST_MODE = 1e-12  # m; a mode with no fragments has no width either
_NEGLIGIBLE_COUNT = 1e-200  # the mass of fewer fragments could underflow
# A drop this large already breaks 1e23 times a second, and the formula overflows at 21 cm.
_LARGEST_RATED_RADIUS = 0.02


class Fragments(NamedTuple):
    """Per breakup, with a row for each parent or pair and a column for each bin."""

    counts: Floats
    masses: Floats  # kg, in total


class _Impact(NamedTuple):
    large: Floats  # the diameters, in m
    small: Floats
    weber_number: Floats
    severity: Floats  # Straub's CW: the collision's energy in uJ times its Weber number


def straub_coalescence_efficiency(x: ArrayLike, y: ArrayLike, air: Air = REFERENCE_AIR) -> Floats:
    """The share of collisions that end in one drop, for masses in kg. The rest end in breakup.

    Straub et al. (2010), as implemented in PySDM, but 1 if either diameter is below 0.1 mm.
    """
    impact = _impact(x, y, air)
    is_tiny = is_below(impact.small / 2, _SMALLEST_BREAKING_RADIUS)
    return np.where(is_tiny, 1.0, np.exp(-1.15 * impact.weber_number))[()]


def straub_fragments(x: Floats, y: Floats, mass_edges: Floats, air: Air = REFERENCE_AIR) -> Fragments:
    """The first three modes of Straub et al. (2010), integrated over each bin, for pairs of masses in kg.

    What these masses leave of the pair's is the fourth mode, a single drop. The three are scaled down
    together if they would take over 0.75 of the pair's mass, whatever the grid. Fragments off the
    grid, or at a negative diameter, are not made, so their water stays in the fourth mode.
    """
    x, y = x[:, np.newaxis], y[:, np.newaxis]
    large, small, _, severity = _impact(x, y, air)
    excess, root = np.maximum(severity - 21, 0), np.sqrt(severity)
    ratio = np.divide(large, small, out=np.zeros_like(large), where=small > 0)
    # Each mode's count, its law, and its diameter's mean in mm and standard deviation in mm / sqrt(12).
    modes = (
        (0.088 * np.maximum(severity * ratio - 7, 0), _lognormal, np.full_like(root, 0.4), 0.125 * root),
        (0.22 * excess, _normal, np.full_like(root, 0.95), 0.07 * excess),
        (np.clip(0.04 * (46 - severity), 0, 1), _normal, 0.9 * small / _MILLIMETRE, 0.1 * (1 + 0.76 * root)),
    )
    # Two more bins take what lies off the grid. No mode reaches a diameter of 1e30 m.
    edges = np.concatenate(([0], 2 * radius_of_mass(mass_edges), [1e30]))
    counts, cubes = np.zeros((2, len(x), len(edges) - 1))
    for count, law, mean, width in modes:
        deviation = np.maximum(width * _MILLIMETRE / np.sqrt(12), _NARROWEST_MODE)
        shares, cube_shares = law(edges, mean * _MILLIMETRE, deviation)
        counts += count * shares
        cubes += count * cube_shares
    masses = _MASS_PER_CUBED_DIAMETER * cubes
    taken, allowed = masses.sum(axis=1, keepdims=True), _MOST_MASS_IN_MODES * (x + y)
    scale = np.divide(allowed, taken, out=np.ones_like(taken), where=taken > allowed)
    return _within_bins(scale * counts[:, 1:-1], scale * masses[:, 1:-1], mass_edges)


def spontaneous_rate(radius: ArrayLike) -> Floats:
    """How often a drop whose radius is given in m breaks up by itself, in 1/s. It is held from 2 cm on.

    Komabayasi's rate, as Srivastava (1971) gives it.
    """
    return 2.94e-7 * np.exp(3400 * np.minimum(np.asarray(radius, dtype=np.float64), _LARGEST_RATED_RADIUS))


def spontaneous_fragments(parent_mass: Floats, mass_edges: Floats) -> Fragments:
    """What drops of these masses in kg break into: about 62 fragments, whose masses sum to the parent's.

    Their number goes as exp(-7 s) ds, where s is their radius over the parent's. Those off the grid are
    not made, and the rest are scaled up. A parent with none on the grid stays whole, in the first bin.
    """
    parent = parent_mass[:, np.newaxis]
    size = 7 * np.cbrt(np.minimum(mass_edges, parent) / np.maximum(parent, np.finfo(np.float64).tiny))
    # Both lack the factor 436.1 / 7, which the scaling replaces.
    counts = -np.exp(-size[:, :-1]) * np.expm1(-np.diff(size))
    counts, masses = _within_bins(counts, parent * 6 / 7**3 * np.diff(gammainc(4, size)), mass_edges)
    stays_whole = ~masses.any(axis=1)
    counts[stays_whole, 0], masses[stays_whole, 0] = 1, parent_mass[stays_whole]
    total = masses.sum(axis=1, keepdims=True)
    scale = np.divide(parent, total, out=np.ones_like(total), where=total > 0)
    return Fragments(scale * counts, scale * masses)


def _impact(x: ArrayLike, y: ArrayLike, air: Air) -> _Impact:
    radius_x, radius_y = radius_of_mass(x), radius_of_mass(y)
    total = np.maximum(np.add(x, y), np.finfo(np.float64).tiny)
    energy = np.multiply(x, y) / total * (fall_speed(radius_x, air) - fall_speed(radius_y, air)) ** 2 / 2
    weber_number = energy / (4 * np.pi * air.surface_tension * radius_of_mass(total) ** 2)
    large, small = 2 * np.maximum(radius_x, radius_y), 2 * np.minimum(radius_x, radius_y)
    return _Impact(large, small, weber_number, 1e6 * energy * weber_number)


def _normal(edges: Floats, mean: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """The integrals of 1 and of the cubed diameter between each two edges."""
    score = (edges - mean) / deviation
    shares = _normal_shares(score)
    density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    boundary = deviation * density * (edges * (edges + mean) + mean**2 + 2 * deviation**2)
    return shares, mean * (mean**2 + 3 * deviation**2) * shares - np.diff(boundary)


def _lognormal(edges: Floats, mean: Floats, deviation: Floats) -> tuple[Floats, Floats]:
    """Likewise, where the mean and the standard deviation are still those of the diameter."""
    width = np.sqrt(np.log1p((deviation / mean) ** 2))
    with np.errstate(divide="ignore"):
        score = np.log(edges / mean) / width + width / 2
    return _normal_shares(score), mean**3 * np.exp(3 * width**2) * _normal_shares(score - 3 * width)


def _normal_shares(score: Floats) -> Floats:
    """The probability between each two standard scores, taken in the nearer tail so as not to cancel."""
    is_upper = score > 0
    tail = ndtr(-np.abs(score))
    return np.diff(np.where(is_upper, -tail, tail)) + np.diff(is_upper)


def _within_bins(counts: Floats, masses: Floats, mass_edges: Floats) -> Fragments:
    """Keeps each mean mass in its bin, from which rounding can move it far out in a tail."""
    counts = np.where(counts > _NEGLIGIBLE_COUNT, counts, 0)
    return Fragments(counts, np.clip(masses, counts * mass_edges[:-1], counts * mass_edges[1:]))
