"""The ensemble's autoconversion and accretion rates, beside those of bulk schemes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import h5py
import numpy as np

from gpusim._analysis.moments import Moments, moments_of, row_blocks
from gpusim._case import Case
from gpusim._case.cloud_modes import values_in
from gpusim._errors import InputError
from gpusim._input.cloud_column import cloud_blocks
from gpusim._method.state import COUNT, MASS
from gpusim._model.cloud import bins_of_clouds
from gpusim._model.grid import Grid
from gpusim.physics._air import Air
from gpusim.physics._turbulence import Turbulence
from gpusim.physics._water import Floats, radius_of_mass

PROCESSES = ("autoconversion", "accretion")
NEGLIGIBLE_RATE = 1e-6  # of the largest
_STATE = ("water_content", "rain_water_content", "number_concentration", "rain_number_concentration")
_NARROWEST_SHAPE = 10  # the turbulent fit turns negative at 11.8, and has a pole at 71


class BulkState(NamedTuple):
    """What a bulk scheme knows, in SI."""

    water: Floats
    rain_water: Floats
    concentration: Floats
    air_density: float
    relative_variance: Any  # of droplet mass; 1 / (nu + 1) for a gamma spectrum


def kessler(cloud: BulkState) -> tuple[Floats, Floats]:
    """Like the other schemes, gives autoconversion and accretion in kg m^-3 s^-1."""
    density = cloud.air_density
    water, rain = cloud.water / density, cloud.rain_water / density
    return density * 1e-3 * np.maximum(water - 5e-4, 0), density * 2.2 * water * rain**0.875


def khairoutdinov_kogan(cloud: BulkState) -> tuple[Floats, Floats]:
    density = cloud.air_density
    water, rain = cloud.water / density, cloud.rain_water / density
    volume_each = _ratio(np.array(1e6), cloud.concentration)  # cm^3
    return density * 1350 * water**2.47 * volume_each**1.79, density * 67 * (water * rain) ** 1.15


def seifert_beheng(cloud: BulkState) -> tuple[Floats, Floats]:
    """At their reference air density of 1.225 kg/m^3."""
    rain_share = _ratio(cloud.rain_water, cloud.water + cloud.rain_water)
    similarity = 400 * rain_share**0.7 * (1 - rain_share**0.7) ** 3
    # This is (nu + 2)(nu + 4) / (nu + 1)^2, in a form that also holds for equal droplets.
    width = (1 + cloud.relative_variance) * (1 + 3 * cloud.relative_variance)
    mean_mass = _ratio(cloud.water, cloud.concentration)
    initial_rate = 4.44e9 / (20 * 2.6e-10) * width * (cloud.water * mean_mass) ** 2
    return (
        initial_rate * (1 + _ratio(similarity, (1 - rain_share) ** 2)),
        5.25 * cloud.water * cloud.rain_water * (rain_share / (rain_share + 5e-5)) ** 4,
    )


def seifert_nuijens_stevens(
    dissipation: float, reynolds_number: float, cloud: BulkState
) -> tuple[Floats, Floats]:
    """Seifert and Beheng's rates, corrected for turbulence as by Seifert, Nuijens and Stevens (2010)."""
    rate = min(1e4 * dissipation, 600)  # cm^2/s^3
    shape = np.maximum(1 / np.maximum(cloud.relative_variance, 1 / (_NARROWEST_SHAPE + 1)) - 1, 0)
    height = (8.69e-4 - 7.38e-5 * shape) / (1 - 0.014 * shape)
    centre, width = (11.45 + 9.68 * shape) / (1 + 0.62 * shape), (4.82 + 4.8 * shape) / (1 + 0.76 * shape)
    radius = radius_of_mass(_ratio(cloud.water, cloud.concentration)) * 1e6
    gain = rate * reynolds_number**0.25 * (3.09e-4 + height * np.exp(-(((radius - centre) / width) ** 2)))
    autoconversion, accretion = seifert_beheng(cloud)
    return autoconversion * (1 + gain), accretion * (1 + 0.05 * rate**0.25)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Zero where there is no cloud to divide by."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


class Scheme(NamedTuple):
    title: str
    rates: Callable[[BulkState], tuple[Floats, Floats]]
    rain_radius: float | None


SCHEMES = {
    "kessler": Scheme("Kessler", kessler, None),
    "khairoutdinov_kogan": Scheme("Khairoutdinov-Kogan", khairoutdinov_kogan, 25e-6),
    "seifert_beheng": Scheme("Seifert-Beheng", seifert_beheng, 40e-6),
}


def schemes_for(case: Case) -> dict[str, Scheme]:
    collisions = case.collisions
    if collisions.kernel != "ayala":
        return SCHEMES
    air = Air(case.air.temperature, case.air.pressure)
    turbulence = Turbulence(
        collisions.dissipation or 0.0, collisions.rms_velocity, collisions.reynolds_number, air
    )
    rates = partial(seifert_nuijens_stevens, turbulence.dissipation, turbulence.reynolds_number)
    return SCHEMES | {"seifert_nuijens_stevens": Scheme("Seifert-Nuijens-Stevens", rates, 40e-6)}


def bulk_rates(file: h5py.File, case: Case) -> dict[str, Any]:
    """The stored rates at the outputs, or else mean rates between them, from the running totals.

    A scheme's rate comes from each realization's state. Between outputs it is the average at both ends.
    """
    are_stored = all(f"{process}_rate" in file for process in PROCESSES)
    if lacking := [name for name in (*_STATE, *(() if are_stored else PROCESSES)) if name not in file]:
        raise InputError(f"Bulk rates need {', '.join(lacking)}, which output.variables left out.")
    times, schemes = file["time"][()], schemes_for(case)
    if not are_stored and len(times) == 1:
        raise InputError(
            "With time.end = 0, bulk rates need autoconversion_rate and accretion_rate in output.variables."
        )
    density = Air(case.air.temperature, case.air.pressure).density

    def rates(rows: slice, relative_variance: Any) -> Floats:
        """[realization, source, process, any cloud, time], where the first source is the ensemble."""
        water, rain, number, rain_number = (file[name][rows] for name in _STATE)
        cloud = BulkState(
            np.maximum(water - rain, 0), rain, np.maximum(number - rain_number, 0), density, relative_variance
        )
        predicted = np.array([scheme.rates(cloud) for scheme in schemes.values()])
        if are_stored:
            measured = np.array([file[f"{process}_rate"][rows] for process in PROCESSES])
        else:
            measured = np.diff([file[process][rows] for process in PROCESSES]) / np.diff(times)
            predicted = (predicted[..., 1:] + predicted[..., :-1]) / 2
        return np.moveaxis(np.array([measured, *predicted]), -2, 0)

    if case.clouds:
        grid = Grid(float(file["volume"][()]), file["mass_edges"][()], int(file["tables/rain_bin"][0]))
        blocks = [
            moments_of([rates(clouds, _variances_of_clouds(case, grid, clouds))])
            for clouds in cloud_blocks(
                case.clouds.count, max(grid.bins, 4 * case.ensemble.realizations * len(times))
            )
        ]
        moments = Moments(*(np.concatenate(each, axis=2) for each in zip(*blocks, strict=True)))
    else:
        variance = _initial_relative_variance(file, case)
        moments = moments_of(rates(rows, variance) for rows in row_blocks(file[_STATE[0]]))
    figures = {
        "units": "kg m-3 s-1",
        "schemes": {name: scheme.title for name, scheme in schemes.items()},
        "start": (times if are_stored else times[:-1]).tolist(),
        "end": (times if are_stored else times[1:]).tolist(),
        **({"clouds": case.clouds.count} if case.clouds else {}),
    }
    for index, process in enumerate(PROCESSES):
        true, *predicted = moments.mean[:, index]
        by_scheme = dict(zip(schemes, predicted, strict=True))
        scores = (
            {"scores": {name: _scores(true, each) for name, each in by_scheme.items()}} if case.clouds else {}
        )
        figures[process] = {
            "mean": true,
            "standard_error": moments.standard_error[0, index],
            **by_scheme,
            **scores,
        }
    return figures


def _scores(true: Floats, predicted: Floats) -> dict[str, float]:
    """Over all clouds and times. A ratio is taken only where the true rate is not negligible."""
    is_known = ~np.isnan(true + predicted)
    true, predicted = true[is_known], predicted[is_known]
    counts = true > NEGLIGIBLE_RATE * true.max(initial=0)
    ratios = predicted[counts] / true[counts]
    quantiles = np.quantile(ratios, [0.1, 0.5, 0.9]).tolist() if ratios.size else [math.nan] * 3
    return {
        "compared": len(ratios),
        "ratio_of_sums": float(predicted.sum() / true.sum()) if ratios.size else math.nan,
        **dict(zip(("ratio_q10", "ratio_q50", "ratio_q90"), quantiles, strict=True)),
        "within_factor_2": float(np.mean((ratios >= 0.5) & (ratios <= 2))) if ratios.size else math.nan,
    }


def _is_gamma(case: Case) -> bool:
    return len(case.initial) == 1 and case.initial[0].distribution in ("exponential", "gamma")


def _relative_variance(counts: Floats, masses: Floats) -> Floats:
    second_moment = _ratio(masses**2, counts).sum(axis=-1)
    return np.maximum(_ratio(counts.sum(axis=-1) * second_moment, masses.sum(axis=-1) ** 2) - 1, 0)


def _initial_relative_variance(file: h5py.File, case: Case) -> float:
    """Of the cloud droplets' mass: a gamma spectrum's, or else from the first bins that hold any."""
    if _is_gamma(case):
        return 1 / ((case.initial[0].nu or 0) + 1)
    cloud_bins = slice(file["tables/rain_bin"][0])
    counts, masses = (file[name][()][:, cloud_bins] for name in ("bin_count_mean", "bin_mass_mean"))
    first = np.argmax(counts.sum(axis=1) > 0)
    return float(_relative_variance(counts[first], masses[first]))


def _variances_of_clouds(case: Case, grid: Grid, clouds: slice) -> Floats:
    """Likewise, from their initial bins, as [cloud, 1, 1]."""
    if _is_gamma(case):
        return 1 / (
            np.reshape(values_in(case, "initial", clouds).get("nu", case.initial[0].nu or 0), (-1, 1, 1)) + 1
        )
    bins = bins_of_clouds(case, grid, clouds)[:, None, None, : grid.rain_bin]
    return _relative_variance(bins[..., COUNT], bins[..., MASS])
