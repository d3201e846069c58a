"""Boxes at one moment, in the names and units of a result. What is read from the backend is read once."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import Backend, Resident
from gpusim._input.problems import shown, suggestion
from gpusim._method.column_outputs import by_level, by_row, column_total
from gpusim._method.functions import divided
from gpusim._method.state import COUNT, MASS, clouds_of, is_present
from gpusim._model.column import Column
from gpusim._quantities import (
    BIN_RATES,
    COLUMN_SERIES,
    FIRST_RATE,
    MILESTONES,
    OBSERVED,
    SERIES,
    SURFACE_ONSET,
)
from gpusim.physics._water import Floats

_NAMES = (*SERIES, *MILESTONES, *BIN_RATES, "set_water", "cloud")
_LANDED = {"surface_bin_count": COUNT, "surface_bin_mass": MASS}
_NAMES_IN_A_COLUMN = (*COLUMN_SERIES, SURFACE_ONSET, *_LANDED, "height", *SERIES, *BIN_RATES, "set_water")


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
        each = [np.where(present, bins[..., quantity], np.nan) for quantity in (COUNT, MASS)]
        return [
            read_only(by_level(column, own) if (column := self.resident.model.tables.column) else own)
            for own in each
        ]

    def _observed(self, width: int) -> Floats:
        if width > self._observations.shape[1]:
            self._observations = self.backend.observe(self.resident, self.time, width)
        return self._observations

    def variable(self, name: str) -> NDArray:
        if not isinstance(name, str):
            raise TypeError(
                f"Boxes are indexed by a variable's name, not by {shown(name)}. take() chooses boxes."
            )
        column = self.resident.model.tables.column
        names = _NAMES_IN_A_COLUMN if column else _NAMES
        if name not in names:
            subject = "Columns" if column else "Boxes"
            raise KeyError(f"{subject} have no variable {shown(name)}. {suggestion(name, names)}")
        if not column:
            return self._of_boxes(name)
        return by_level(column, self._of_boxes(name)) if name in _NAMES else self._of_columns(column, name)

    def _of_columns(self, column: Column, name: str) -> NDArray:
        if name == "height":
            return column.heights
        ground = by_row(column, self.ledgers)[0]
        if name == SURFACE_ONSET:
            return ground["rain_onset_time"].copy()
        if name == "surface_rain_rate":
            landed = ground["fallout"] / column.area - ground["rain_fallout"] / column.area
            return divided(landed, ground["clock"] - ground["step_began"])
        if name in COLUMN_SERIES:
            return column_total(
                column, name, lambda total: self._observed(FIRST_RATE)[:, OBSERVED.index(total)]
            )
        return self.backend.read(self.resident).bins[: len(ground), :, _LANDED[name]].copy()

    def _of_boxes(self, name: str) -> NDArray:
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
        return np.where(self.present, self.ledgers["set_water"] / grid.volume, np.nan)
