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


def _cumulative(amounts: Floats) -> Floats:
    return np.insert(np.cumsum(amounts, axis=-1), 0, 0, axis=-1)


def remapped_values(values: Floats, old_edges: Floats, new_edges: Floats) -> Floats:
    """The same water on other bins, less any that lies outside them. Bins are the last axis.

    The cumulative water is interpolated by a monotone cubic, so that no water is made, lost or negative.
    """
    old, new = np.log(old_edges), np.log(new_edges)
    with np.errstate(over="ignore"):  # the interpolator inverts slopes, which in a tail can be denormal
        curve = PchipInterpolator(old, _cumulative(water_in_bins(values, old_edges)), axis=-1)
    water = np.diff(curve(np.clip(new, old[0], old[-1])))
    if (values >= 0).all():
        water = np.maximum(water, 0)  # rounding
    return water / np.diff(new)


def remapped(spectrum: WaterSpectrum, radius_edges: Floats) -> WaterSpectrum:
    old, new = np.log(spectrum.radius_edges), np.log(radius_edges)
    if old.shape == new.shape and np.allclose(old, new, rtol=0, atol=1e-12):
        return spectrum
    # Bins are taken as independent, and their variance as proportional to their width.
    variances = _cumulative(water_in_bins(spectrum.standard_error, spectrum.radius_edges) ** 2)
    error = np.sqrt(np.maximum(np.diff(np.interp(new, old, variances)), 0))
    values = remapped_values(spectrum.values, spectrum.radius_edges, radius_edges)
    return WaterSpectrum(radius_edges, values, error / np.diff(new))
