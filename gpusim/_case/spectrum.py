"""The spectra that a case's [initial], [source] and [inflow] tables describe."""

import math
from typing import Any

import numpy as np
from scipy.special import polygamma

from gpusim._case.keys import labelled_modes
from gpusim._case.schema import CaseTables, Mode
from gpusim._errors import InputError
from gpusim.physics._binned_spectra import TwoMoment, UniformInSize
from gpusim.physics._spectra import Gamma, Lognormal, Monodisperse, Spectrum, Sum, Truncated
from gpusim.physics._water import MASS_TOLERANCE, mass_of_radius

_CENTRE_TOLERANCE = 1e-3  # of the unit mass


def spectrum_of_table(case: CaseTables, table: str) -> Sum:
    modes = labelled_modes(table, getattr(case, table))
    return Sum(tuple(spectrum_of_mode(case, key, mode) for key, mode in modes.items()))


def initial_spectrum(case: CaseTables) -> Sum:
    return spectrum_of_table(case, "initial")


def source_spectra(case: CaseTables) -> dict[str, tuple[Spectrum, float]]:
    """By label, what each source adds and in how many seconds."""
    return {
        key: (spectrum_of_mode(case, key, mode), mode.per)
        for key, mode in labelled_modes("source", case.source).items()
    }


def spectrum_of_mode(case: CaseTables, key: str, mode: Mode) -> Spectrum:
    spectrum = _whole_spectrum(mode)
    if isinstance(spectrum, Monodisperse) and case.grid.unit_radius is not None:
        mass = whole_units(spectrum.mass, float(mass_of_radius(case.grid.unit_radius)), key)
        spectrum = Monodisperse(spectrum.concentration, float(mass))
    return _cut_off(spectrum, mode.max_radius)


def mode_totals(mode: Mode) -> tuple[float, float]:
    return _cut_off(_whole_spectrum(mode), mode.max_radius).totals()


def width_of_mode(mode: Mode) -> float:
    """The standard deviation of ln(mass) among its droplets; infinite if it has none."""
    spectrum = _whole_spectrum(mode)
    if not spectrum.totals()[0] > 0:
        return math.inf
    if isinstance(spectrum, Monodisperse):
        return 0.0
    if isinstance(spectrum, Lognormal):
        return 3 * math.log(spectrum.geometric_std)
    if isinstance(spectrum, Gamma):
        return math.sqrt(polygamma(1, spectrum.nu + 1))
    edges = np.geomspace(min(spectrum.landmarks()) / 1e3, max(spectrum.landmarks()), 4096)
    numbers, logarithms = spectrum.split(edges).number[:-1], np.log(edges)
    return math.sqrt(np.average((logarithms - np.average(logarithms, weights=numbers)) ** 2, weights=numbers))


def whole_units(masses: Any, unit_mass: float, key: str, first_cloud: int | None = None) -> Any:
    """Masses of a whole number of units. An offset would grow with every merger, into the wrong bin."""
    units = masses / unit_mass
    whole = np.maximum(np.rint(units), 1)
    if (off := np.flatnonzero(np.abs(units - whole) > _CENTRE_TOLERANCE)).size:
        cloud = "" if first_cloud is None else f" in cloud {first_cloud + off[0]:,}"
        raise InputError(
            f"The droplets of {key}.radius{cloud} have {np.ravel(units)[off[0]]:.6g} times the mass of "
            "grid.unit_radius, and must have a whole multiple. Give the unit's radius, with "
            f"{key}.mass_multiple."
        )
    return whole * unit_mass


def _cut_off(spectrum: Spectrum, max_radius: float | None) -> Spectrum:
    if max_radius is None:
        return spectrum
    largest_mass = float(mass_of_radius(max_radius))
    # Droplets of exactly that size are kept.
    if max(spectrum.landmarks(), default=math.inf) <= largest_mass * (1 + MASS_TOLERANCE):
        return spectrum
    return Truncated(spectrum, largest_mass)


def _whole_spectrum(mode: Mode) -> Spectrum:
    if mode.measured is not None:
        table = mode.measured
        return UniformInSize(*map(np.array, (table.lower_radius, table.upper_radius, table.concentration)))
    if mode.mass_edges is not None:
        edges = np.array(mode.mass_edges)
        return TwoMoment(edges[:-1], edges[1:], np.array(mode.concentration), np.array(mode.water_content))

    mean_mass = float(mean_mass_of(mode))
    concentration = mode.water_content / mean_mass if mode.concentration is None else mode.concentration
    if mode.distribution == "monodisperse":
        return Monodisperse(concentration, mean_mass)
    if mode.geometric_std is not None:
        return Lognormal(concentration, mean_mass, mode.geometric_std)
    return Gamma(concentration, mean_mass, mode.nu or 0.0)


def mean_mass_of(mode: Mode) -> Any:
    """Its keys may hold arrays."""
    if mode.median_radius is not None:
        assert mode.geometric_std is not None
        return mass_of_radius(mode.median_radius) * np.exp(4.5 * np.log(mode.geometric_std) ** 2)
    if mode.radius is not None:
        return mass_of_radius(mode.radius) * mode.mass_multiple
    return mode.water_content / mode.concentration
