"""Solutions of the collection equation from an exponential start, which a large box approaches."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import i1e

from gpusim._case import Case
from gpusim._case.spectrum import initial_spectrum
from gpusim.physics._water import WATER_DENSITY, Floats


@dataclass(frozen=True)
class ExactSolution(ABC):
    concentration: float
    mean_mass: float
    coefficient: float

    @abstractmethod
    def _number_left(self, time: Floats) -> Floats:
        """N(t) / N(0)"""

    @abstractmethod
    def _second_moment_growth(self, time: Floats) -> Floats:
        """M2(t) / M2(0)"""

    @abstractmethod
    def _density(self, scaled_mass: Floats, left: Floats) -> Floats:
        """dN / dx in units of N(0) and the initial mean mass, once the share `left` of N(0) is left."""

    def moments(self, time: Floats) -> dict[str, Floats]:
        """Under the names of the result's variables."""
        return {
            "number_concentration": self.concentration * self._number_left(time),
            "second_moment": 2 * self.concentration * self.mean_mass**2 * self._second_moment_growth(time),
        }

    def spectrum(self, mass: Floats, time: float) -> Floats:
        """Water per unit ln(radius), in kg/m^3."""
        scaled = mass / self.mean_mass
        density = self._density(scaled, self._number_left(np.array(time)))
        return 3 * self.concentration * self.mean_mass * scaled**2 * density


class Golovin(ExactSolution):
    """Golovin (1963), for the additive kernel."""

    def _number_left(self, time: Floats) -> Floats:
        return np.exp(-self.coefficient * self.concentration * self.mean_mass / WATER_DENSITY * time)

    def _second_moment_growth(self, time: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return self._number_left(time) ** -2

    def _density(self, scaled_mass: Floats, left: Floats) -> Floats:
        root = np.sqrt(1 - left)
        if root == 0:
            return np.exp(-scaled_mass)
        # The Bessel function overflows unless its exponential growth is cancelled first.
        decay = np.exp(-scaled_mass * (left / (1 + root)) ** 2)
        return left / (scaled_mass * root) * i1e(2 * scaled_mass * root) * decay


class Constant(ExactSolution):
    """With a constant kernel the spectrum stays exponential."""

    def _number_left(self, time: Floats) -> Floats:
        return 1 / self._second_moment_growth(time)

    def _second_moment_growth(self, time: Floats) -> Floats:
        return 1 + self.coefficient * self.concentration * time / 2

    def _density(self, scaled_mass: Floats, left: Floats) -> Floats:
        return left**2 * np.exp(-scaled_mass * left)


def exact_solution(case: Case) -> ExactSolution | None:
    kernel, coefficient = case.collisions.kernel, case.collisions.coefficient
    if kernel not in ("golovin", "constant") or coefficient is None or not case.initial:
        return None
    first, *others = case.initial
    if others or first.max_radius or first.distribution not in ("exponential", "gamma") or first.nu:
        return None
    concentration, water = initial_spectrum(case).totals()
    return (Golovin if kernel == "golovin" else Constant)(concentration, water / concentration, coefficient)
