"""Everything that decides a realization, apart from its index."""

from dataclasses import dataclass

import numpy as np

from gpusim._case import Case
from gpusim._errors import InputError
from gpusim._model.bounds import Bounds, fit_bounds
from gpusim._model.box import Box, Floats
from gpusim._model.initial import build_box
from gpusim._model.kernel_table import tabulate_kernel

# Raised by any change that alters trajectories.
STREAM_VERSION = 1
_LARGEST_RATE = 1e200  # per second; far enough from overflow for any sum of bounds


@dataclass(frozen=True, eq=False)
class Tables:
    """Computed once per run and stored, because NumPy's own results differ between processors."""

    box: Box
    kernel: Floats  # at each bin's edges and midpoint
    bounds: Bounds

    def initial_rate(self) -> float:
        """An upper bound on collisions per second at the start, were every expected count to take part."""
        counts = self.box.counts
        between = counts @ self.bounds.between_bins() @ counts
        return float(between + self.bounds.same_bin @ counts**2) / self.box.volume


@dataclass(frozen=True, eq=False)
class Model:
    tables: Tables
    seed: int
    removal: str
    counts: str
    stop: str
    rain_fraction: float

    @classmethod
    def of(cls, case: Case, tables: Tables) -> "Model":
        if case.ensemble.seed is None:
            raise ValueError("A model needs a case whose seed has been drawn.")
        method = case.method
        return cls(
            tables, case.ensemble.seed, method.removal, method.counts, case.time.stop, case.rain.fraction
        )


def build_tables(case: Case) -> Tables:
    box = build_box(case)
    kernel = tabulate_kernel(case, box.mass_edges)
    strongest = float(kernel.max())
    if strongest > _LARGEST_RATE * min(box.volume, 1.0) / max(float(np.sum(box.counts)), 1.0) ** 2:
        raise InputError(
            f"collisions.kernel reaches {strongest:.3g} m^3/s, which makes the collision rate in this box "
            "too large to compute with."
        )
    return Tables(box, kernel, fit_bounds(kernel, box.counts, box.masses))
