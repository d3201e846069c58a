"""The contents of users' tables, in SI. They are stored with a run, so it never needs the files again."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusim._errors import InputError


@dataclass(frozen=True, repr=False)
class Measured:
    """A measured spectrum: rising bins that do not overlap (m), with their droplets (m^-3)."""

    lower_radius: tuple[float, ...]
    upper_radius: tuple[float, ...]
    concentration: tuple[float, ...]
    notices: tuple[str, ...] = field(default=(), compare=False)
    origin: str | None = field(default=None, compare=False)  # where in its file it was

    def __post_init__(self) -> None:
        lower, upper, concentration = _sizes([self.lower_radius, self.upper_radius, self.concentration])
        if (upper <= lower).any() or (lower[1:] < upper[:-1]).any() or not concentration.any():
            raise InputError("the bins must rise without overlap and hold some droplets")

    def __repr__(self) -> str:
        return f"<measured spectrum of {len(self.concentration)} bins>"


@dataclass(frozen=True, repr=False)
class Efficiency:
    """Collision efficiencies: a row per collector radius (m), a column per ratio or collected radius."""

    collector_radius: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]
    ratio: tuple[float, ...] | None = None
    collected_radius: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if (self.ratio is None) == (self.collected_radius is None):
            raise InputError("the columns must be either ratio or collected_radius")
        axes = _sizes(self.collector_radius), _sizes(self.ratio or self.collected_radius)
        if _sizes(self.values).shape != tuple(axis.size for axis in axes):
            raise InputError("the values must have one row for each collector radius, all of full length")
        if any(axis.size < 2 or (np.diff(axis) <= 0).any() for axis in axes):
            raise InputError("each axis needs at least two sizes, which rise")

    def __repr__(self) -> str:
        return f"<efficiency table of {len(self.values)} by {len(self.values[0])} values>"


def _sizes(values: Any) -> np.ndarray:
    try:
        numbers = np.array(values, dtype=float)
    except ValueError:
        raise InputError("the lists must be of equal length") from None
    if not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise InputError("the table must hold finite numbers that are not negative")
    return numbers
