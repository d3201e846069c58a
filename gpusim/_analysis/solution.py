"""What `compare` holds against each other: moments and spectra, from an ensemble or from another scheme."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from gpusim.physics._water import Floats


class Series(NamedTuple):
    """A deterministic scheme has no error."""

    values: Floats
    standard_error: Floats


class WaterSpectrum(NamedTuple):
    """Water per unit ln(radius) in each bin."""

    radius_edges: Floats
    values: Floats
    standard_error: Floats


@dataclass
class Solution:
    name: str
    times: Floats
    series: dict[str, Series] = field(default_factory=dict)
    spectra: dict[int, WaterSpectrum] = field(default_factory=dict)  # by the index of the time
    notes: list[str] = field(default_factory=list)


def water_in_bins(values: Floats, radius_edges: Floats) -> Floats:
    return values * np.diff(np.log(radius_edges))


def remapped(spectrum: WaterSpectrum, radius_edges: Floats) -> WaterSpectrum:
    """The same water on other bins, less any that lies outside them.

    The cumulative water is interpolated by a monotone cubic, so that no water is made, lost or negative.
    """
    old, new = np.log(spectrum.radius_edges), np.log(radius_edges)
    if old.shape == new.shape and np.allclose(old, new, rtol=0, atol=1e-12):
        return spectrum
    inside = np.clip(new, old[0], old[-1])

    def cumulative(amounts: Floats) -> Floats:
        return np.concatenate([[0], np.cumsum(amounts)])

    with np.errstate(over="ignore"):  # the interpolator inverts slopes, which in a tail can be denormal
        curve = PchipInterpolator(old, cumulative(water_in_bins(spectrum.values, spectrum.radius_edges)))
    water = np.diff(curve(inside))
    if (spectrum.values >= 0).all():
        water = np.maximum(water, 0)  # rounding
    # Bins are taken as independent, and their variance as proportional to their width.
    variances = cumulative(water_in_bins(spectrum.standard_error, spectrum.radius_edges) ** 2)
    error = np.sqrt(np.maximum(np.diff(np.interp(inside, old, variances)), 0))
    return WaterSpectrum(radius_edges, water / np.diff(new), error / np.diff(new))
