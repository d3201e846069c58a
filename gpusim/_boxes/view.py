"""Boxes at one moment, in the names and units of a result. What is read from the backend is read once."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import Backend, Resident
from gpusim._input.problems import shown, suggestion
from gpusim._method.state import COUNT, MASS, clouds_of, is_present
from gpusim._quantities import BIN_RATES, FIRST_RATE, MILESTONES, OBSERVED, SERIES
from gpusim.physics._water import Floats

_NAMES = (*SERIES, *MILESTONES, *BIN_RATES, "set_water", "cloud")


def read_only(array: NDArray) -> NDArray:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(eq=False)
class View:
    backend: Backend
    resident: Resident  # which nothing changes any more
    time: float
    time_lost: float = 0.0  # to rounding, in adding up the durations
    _observations: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @cached_property
    def ledgers(self) -> NDArray[np.void]:
        return self.backend.read_ledgers(self.resident)

    @property
    def present(self) -> NDArray[np.bool_]:
        return is_present(self.ledgers, self.time)

    @cached_property
    def bins(self) -> list[Floats]:
        """The counts and the masses."""
        bins, present = self.backend.read(self.resident).bins, self.present[:, None]
        return [read_only(np.where(present, bins[..., quantity], np.nan)) for quantity in (COUNT, MASS)]

    def _observed(self, width: int) -> Floats:
        if width > self._observations.shape[1]:
            self._observations = self.backend.observe(self.resident, self.time, width)
        return self._observations

    def variable(self, name: str) -> NDArray:
        if not isinstance(name, str):
            raise TypeError(
                f"Boxes are indexed by a variable's name, not by {shown(name)}. take() chooses boxes."
            )
        grid = self.resident.model.tables.grid
        if name in SERIES:
            column = OBSERVED.index(SERIES[name].observed)
            observations = self._observed(FIRST_RATE if column < FIRST_RATE else len(OBSERVED))
            return SERIES[name].values(observations[:, column], grid.volume)
        if name in BIN_RATES:
            rates = self._observed(len(OBSERVED) + 2 * grid.bins)[:, len(OBSERVED) :]
            return np.split(rates, 2, axis=1)[list(BIN_RATES).index(name)].copy()
        if name == "cloud":
            return clouds_of(self.ledgers)
        if name in MILESTONES:
            return self.ledgers[name].copy()
        if name == "set_water":
            return np.where(self.present, self.ledgers[name] / grid.volume, np.nan)
        raise KeyError(f"Boxes have no variable {shown(name)}. {suggestion(name, _NAMES)}")
