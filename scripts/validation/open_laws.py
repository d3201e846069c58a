"""Open boxes whose count or water has a known mean and variance, in a box of any size."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.linalg import expm

import gpusim
from gpusim.physics import fall_speed, mass_of_radius

_MOST_FOLLOWED = 200  # droplets, in the master equation


class Prediction(NamedTuple):
    """For the whole box, at the end of the run."""

    samples: np.ndarray
    mean: float
    variance: float


Law = Callable[[gpusim.Case, gpusim.Result], Prediction]


class OpenBox(NamedTuple):
    tables: Mapping[str, Any]
    small_volume: float  # m^3; the huge box is 10^10 times that
    laws: Mapping[str, Law]  # by the quantity
    control: Mapping[str, Any]  # a change to the case that its laws must notice
    mean_allowance: float = 0.002  # relative, beyond sampling error
    variance_allowance: float = 0.03

    def case(self, algorithm: str) -> gpusim.Case:
        volume = self.small_volume * (1e10 if algorithm == "leap" else 1)
        tables = {"collisions": {"kernel": "none"}, "grid": {"bins_per_doubling": 4}, **self.tables}
        return gpusim.Case(**tables).replace({"method.algorithm": algorithm, "box.volume": volume})


def _total(result: gpusim.Result, name: str, output: int = -1) -> np.ndarray:
    return np.asarray(result[name])[:, output] * float(result["volume"])


def _lognormal_radii(mode: Any) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes, and the concentration at each."""
    scores, weights = np.polynomial.hermite_e.hermegauss(24)
    return mode.median_radius * mode.geometric_std**scores, mode.concentration * weights / weights.sum()


def _independent_droplets(name: str, weight: Callable[[np.ndarray], np.ndarray]) -> Law:
    """With no collisions the droplets are a Poisson process, and Campbell's theorem gives their sums."""

    def law(case: gpusim.Case, result: gpusim.Result) -> Prediction:
        ages = case.time.end * np.linspace(0, 1, 4001)[:, None] ** 3
        keys, sums = case.condensation, np.zeros(2)
        growth = 2 * (keys.growth_coefficient or 0) * (keys.supersaturation or 0)
        for mode in (*case.initial, *case.source):
            first, concentrations = _lognormal_radii(mode)
            radii = np.sqrt(first**2 + growth * ages)
            rates = fall_speed(radii) / case.fallout.depth if case.fallout.depth else case.fallout.rate or 0
            survival = np.exp(-cumulative_trapezoid(rates + 0 * radii, ages, axis=0, initial=0))
            terms = np.stack([survival * weight(radii) ** power for power in (1, 2)]) @ concentrations
            sums += np.trapezoid(terms, ages[:, 0]) / mode.per if mode in case.source else terms[:, -1]
        mean, variance = sums * float(result["volume"])
        return Prediction(_total(result, name), mean, variance)

    return law


_COUNT = _independent_droplets("number_concentration", np.ones_like)
_WATER = _independent_droplets("water_content", mass_of_radius)


def _rates(case: gpusim.Case, result: gpusim.Result) -> tuple[float, float, float]:
    """Per second: the arrivals, each droplet's fall-out and each pair's collisions."""
    volume, source = float(result["volume"]), case.source[0]
    return (
        source.concentration / source.per * volume,
        case.fallout.rate or 0,
        case.collisions.coefficient / volume,
    )


def _moments(counts: np.ndarray, chances: np.ndarray) -> tuple[float, float]:
    mean = np.average(counts, weights=chances)
    return mean, np.average((counts - mean) ** 2, weights=chances)


def _filling(case: gpusim.Case, result: gpusim.Result) -> Prediction:
    """Births and deaths: the master equation for a few droplets, and else the linear noise approximation."""
    (births, leaving, merging), end = _rates(case, result), case.time.end
    samples, root = _total(result, "number_concentration"), np.sqrt(leaving**2 + 2 * merging * births)

    def mean(time: float) -> float:
        tanh = np.tanh(root * time / 2)
        return 2 * births * tanh / (leaving * tanh + root)

    if mean(end) < _MOST_FOLLOWED / 2:
        counts = np.arange(_MOST_FOLLOWED)
        deaths = counts * (leaving + merging * (counts - 1) / 2)
        flows = np.diag(np.full(_MOST_FOLLOWED - 1, births), -1) + np.diag(deaths[1:], 1)
        return Prediction(samples, *_moments(counts, expm((flows - np.diag(flows.sum(axis=0))) * end)[:, 0]))

    def change(time: float, variance: np.ndarray) -> np.ndarray:
        count = mean(time)
        return births + count * (leaving + merging * count / 2) - 2 * (leaving + merging * count) * variance

    return Prediction(samples, mean(end), solve_ivp(change, (0, end), [0.0], rtol=1e-8).y[0, -1])


def _steady(case: gpusim.Case, result: gpusim.Result) -> Prediction:
    """P(n) / P(n - 1) is the rate of births over that of deaths."""
    births, leaving, merging = _rates(case, result)
    typical = 2 * births / (leaving + np.sqrt(leaving**2 + 2 * merging * births))
    reach = 8 * np.sqrt(typical) + 8
    counts = np.arange(max(np.floor(typical - reach), 0), typical + reach)
    ratios = births / (counts[1:] * (leaving + merging * (counts[1:] - 1) / 2))
    logarithms = np.append(0, np.log(ratios).cumsum())
    return Prediction(
        _total(result, "number_concentration"), *_moments(counts, np.exp(logarithms - logarithms.max()))
    )


def _additive(case: gpusim.Case, result: gpusim.Result) -> Prediction:
    """All droplets but one survive independently. What the realizations' starts explain is taken out."""
    end, first = case.time.end, _total(result, "number_concentration", 0)
    water = np.asarray(result["water_content"])[:, 0] + (case.condensation.water_rate or 0) * end / 2
    survival = np.exp(-case.collisions.coefficient / 1000 * water * end)
    means = 1 + (first - 1) * survival
    samples = _total(result, "number_concentration") - (means - means.mean())
    return Prediction(samples, means.mean(), np.mean((first - 1) * survival * (1 - survival)))


def _srivastava(case: gpusim.Case, result: gpusim.Result) -> Prediction:
    """His mean, and the linear noise about it. Masses are in fragments, and totals per fragment of water."""
    fragment, end = mass_of_radius(case.breakup.fragment_radius), case.time.end
    water, efficiency = (
        _total(result, "water_content", 0) / fragment,
        case.breakup.coalescence_efficiency or 0,
    )
    rate = case.collisions.coefficient * water.mean() / float(result["volume"])
    merging, breaking = efficiency * rate, (1 - efficiency) * rate
    first, settled = (
        water.mean() / _total(result, "number_concentration", 0).mean(),
        1 + merging / (2 * breaking),
    )

    def mass(time: float) -> float:
        return settled + (first - settled) * np.exp(-breaking * time)

    def change(time: float, state: np.ndarray) -> list[float]:
        (squares, variance), count = state, 1 / mass(time)
        squared_jump = 2 * (squares / count - count**-2) + (2 / count - 2) ** 2
        noise = count**2 / 2 * (merging + breaking * squared_jump)
        slope = breaking - (merging + 2 * breaking) * count
        return [merging + breaking * count * (1 - squares), noise + 2 * slope * variance]

    squares = _total(result, "second_moment", 0).mean() / fragment**2 / water.mean()
    variance = solve_ivp(change, (0, end), [squares, 0.0], rtol=1e-8).y[1, -1]
    samples = _total(result, "number_concentration") * (water.mean() / water)
    return Prediction(samples, water.mean() / mass(end), water.mean() * variance)


def _mode(radius: str, concentration: float, geometric_std: float = 1.2) -> dict[str, Any]:
    return {
        "distribution": "lognormal",
        "median_radius": radius,
        "geometric_std": geometric_std,
        "concentration": concentration,
    }


_BOX = {"box": {"volume": 1}}
_FED = _BOX | {"source": _mode("10 um", 1e6), "fallout": {"rate": 0.01}, "time": {"end": 150}}
# Counts under a constant kernel do not depend on the grid.
_MERGING = _FED | {
    "collisions": {"kernel": "constant", "coefficient": 4e-10},
    "grid": {"bins_per_doubling": 1},
}
_GROWTH = {"supersaturation": 0.005, "growth_coefficient": 1e-10}
OPEN_BOXES = {
    "source and fall-out": OpenBox(_FED, 3e-7, {"count": _COUNT}, {"fallout.rate": 0.011}),
    "cloud and drizzle sources, falling 10 m": OpenBox(
        _BOX
        | {
            "source": [_mode("10 um", 1e6), _mode("100 um", 1e3, 1.4)],
            "fallout": {"depth": 10},
            "time": {"end": 40},
        },
        1e-3,
        {"count": _COUNT, "water": _WATER},
        {"source.0.concentration": 1.05e6},
    ),
    "Krueger's chamber": OpenBox(
        _BOX
        | {
            "source": _mode("0.5 um", 1e6),
            "fallout": {"depth": 1},
            "condensation": _GROWTH,
            "time": {"end": 500},
        },
        1e-6,
        {"count": _COUNT, "water": _WATER},
        {"fallout.depth": 1.1},
        0.003,
        0.06,
    ),
    "constant kernel, filling": OpenBox(
        _MERGING | {"time": {"end": 60}}, 1e-6, {"count": _filling}, {"collisions.coefficient": 5e-10}
    ),
    "constant kernel, steady": OpenBox(
        _MERGING | {"time": {"end": 400}}, 8e-8, {"count": _steady}, {"collisions.coefficient": 6e-10}, 0.01
    ),
    "additive kernel, gaining water": OpenBox(
        _BOX
        | {
            "initial": _mode("10 um", 1e8, 1.3),
            "collisions": {"kernel": "golovin"},
            "condensation": {"water_rate": "5 mg/m^3/s"},
            "grid": {"bins_per_doubling": 1},
            "time": {"end": 300},
        },
        1e-6,
        {"count": _additive},
        {"condensation.water_rate": "5.5 mg/m^3/s"},
    ),
    "growth alone": OpenBox(
        _BOX
        | {
            "initial": _mode("8 um", 1e8, 1.3),
            "condensation": _GROWTH,
            "method": {"counts": "poisson"},
            "time": {"end": 100},
        },
        1e-6,
        {"water": _WATER},
        {"condensation.supersaturation": 0.0052},
    ),
    "Srivastava's breakup": OpenBox(
        _BOX
        | {
            "initial": _mode("10 um", 2e8, 1.2),
            "collisions": {"kernel": "constant", "coefficient": 1e-10},
            "breakup": {"collisional": "constant", "coalescence_efficiency": 0.5, "fragment_radius": "8 um"},
            "grid": {"bins_per_doubling": 2},
            "time": {"end": 60},
        },
        1e-5,
        {"count": _srivastava},
        {"breakup.coalescence_efficiency": 0.53},
        0.005,
    ),
}
