"""Differences of another solution from an ensemble: in per cent, in standard errors and in spreads."""

import h5py
import numpy as np
from numpy.typing import ArrayLike

from gpusim._analysis.moments import NO_SPREAD_BELOW, Moments, series_band, series_moments, spectrum_moments
from gpusim._analysis.report import Figures
from gpusim._analysis.solution import Solution, WaterSpectrum, remapped, water_in_bins
from gpusim._analysis.summary import EVENTS
from gpusim._errors import InputError
from gpusim._quantities import VARIABLES
from gpusim._words import counted
from gpusim.physics._water import Floats

_TIME_TOLERANCE = 1e-5  # relative; tables are often written with six digits
_ERRORS_FROM_ZERO = 3
_NEGLIGIBLE_SHARE = 1e-6
# These span many decades without ever being a small part of something.
_WHOLES = ("number_concentration", "water_content", "second_moment", "reflectivity", "largest_mass")


def _scaled(difference: ArrayLike, mean: ArrayLike, error: ArrayLike, std: ArrayLike) -> Figures:
    """NaN where there is nothing to divide by."""
    scales = {"per_cent": np.abs(mean) / 100, "in_standard_errors": error, "in_standard_deviations": std}
    with np.errstate(over="ignore"):
        return {
            name: np.divide(difference, np.where(np.greater(scale, 0), scale, np.nan)).tolist()
            for name, scale in scales.items()
        }


def _differences(
    mean: Floats, error: Floats, std: Floats, other: Floats, other_error: Floats, floor: float
) -> Figures:
    """Two ensembles are taken as independent, so their errors add in quadrature.

    A mean is nearly zero if it is below `floor`, or if sampling cannot tell it from zero.
    """
    nearly_zero = (abs(mean) < floor) | (abs(mean) < _ERRORS_FROM_ZERO * error)
    columns = {"mean": mean, "standard_error": error, "std": std, "other": other}
    difference = np.where(abs(other - mean) < NO_SPREAD_BELOW * abs(mean), 0, other - mean)
    return {
        **{name: values.tolist() for name, values in columns.items()},
        **_scaled(difference, np.where(nearly_zero, 0, mean), np.hypot(error, other_error), std),
    }


def _shared_times(ours: Floats, other: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The indices, in both, of the times that both have."""
    theirs = other.times
    nearest = np.searchsorted((theirs[1:] + theirs[:-1]) / 2, ours)
    shared = np.isclose(theirs[nearest], ours, rtol=_TIME_TOLERANCE, atol=0)
    if not shared.any():
        raise InputError(
            f"{other.name} shares no time with the result. Its times run from {theirs[0]:g} to "
            f"{theirs[-1]:g} s, and the result's are {', '.join(f'{time:g}' for time in ours[:4])}"
            f"{' ...' if len(ours) > 4 else ''} s."
        )
    return np.flatnonzero(shared), nearest[shared]


def differences_from(file: h5py.File, other: Solution) -> Figures:
    times, notes = file["time"][()], list(other.notes)
    ours, theirs = _shared_times(times, other)
    if (unmatched := len(other.times) - len(set(theirs))) > 0:
        notes.append(f"The result has no output at {counted(unmatched, 'time')} of {other.name}.")
    if absent := [name for name in other.series if name not in file]:
        notes.append(f"The result did not store {', '.join(absent)}.")
    variables = {}
    for name, (values, error) in other.series.items():
        if name in file:
            whole = series_moments(file[name])
            moments, floor = Moments(*(column[ours] for column in whole)), _floor(file, name, whole.mean)
            variables[name] = {
                "units": VARIABLES[name].units,
                "time": times[ours].tolist(),
                "percentiles_10_90": series_band(file[name])[:, ours].tolist(),
                **_differences(
                    moments.mean, moments.standard_error, moments.std, values[theirs], error[theirs], floor
                ),
            }
    edges, members = file["radius_edges"][()], file["members"][()]
    spectra = [
        {"time": float(times[output])}
        | _spectrum(spectrum_moments(file, output), edges, other.spectra[index])
        for output, index in zip(ours.tolist(), theirs.tolist(), strict=True)
        if index in other.spectra and members[output]
    ]
    if not variables and not spectra:
        raise InputError(" ".join([f"Nothing in {other.name} can be compared with the result.", *notes]))
    return {"variables": variables, "radius_edges": edges.tolist(), "spectra": spectra, "notes": notes}


def _floor(file: h5py.File, name: str, means: Floats) -> float:
    """A negligible share of the series' own largest value, or of all the water if it is a part of that."""
    if name in _WHOLES:
        return 0.0
    if VARIABLES[name].units == VARIABLES["water_content"].units:
        means = np.append(means, file["bin_mass_mean"][()].sum(axis=1) / file["volume"][()])
    return _NEGLIGIBLE_SHARE * float(np.nanmax(abs(means), initial=0))


def _spectrum(moments: Moments, edges: Floats, other: WaterSpectrum) -> Figures:
    moved = remapped(other, edges)

    def total(values: Floats) -> float:
        return float(water_in_bins(values, edges).sum())

    whole = float(water_in_bins(other.values, other.radius_edges).sum())
    outside = whole - total(moved.values)
    outside = outside if abs(outside) > NO_SPREAD_BELOW * abs(whole) else 0.0
    error = np.hypot(moments.standard_error, moved.standard_error)
    distance = total(abs(moved.values - moments.mean)) + abs(outside)
    return {
        "water": total(moments.mean),
        "other_water": whole,
        "other_water_outside": outside,
        **_scaled(distance, total(moments.mean), total(error), total(moments.std)),
        "bins": _differences(
            moments.mean,
            moments.standard_error,
            moments.std,
            moved.values,
            moved.standard_error,
            _NEGLIGIBLE_SHARE * moments.mean.max(),
        ),
    }


def event_differences(ours: Figures, theirs: Figures) -> Figures:
    """From two summaries: the mean and the spread of each event's time."""

    def pair(event: str, value: str, error: str) -> Figures:
        one, other = ours[event], theirs[event]
        numbers = (one[value], one[error], one["std"], other[value], other[error])
        mean, error_of_mean, std, theirs_mean, theirs_error = np.array(numbers, float)
        return _differences(mean, error_of_mean, std, theirs_mean, theirs_error, floor=0.0)

    return {
        name: figures
        for event in EVENTS
        for name, figures in (
            (f"{event}_mean", pair(event, "mean", "standard_error")),
            (f"{event}_std", pair(event, "std", "std_standard_error")),
        )
    }
