"""Everything that decides a realization, apart from its index."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._case.schema import RemovalLaw
from gpusim._model.box import Box
from gpusim.physics._water import Floats


@dataclass(frozen=True, eq=False)
class Tables:
    """Computed once per run and stored, because NumPy's own results differ between processors."""

    box: Box
    kernel: Floats  # at each bin's edges and midpoint
    algorithm: str
    derived: Mapping[str, NDArray]  # the algorithm's own, by the names that they are stored under


@dataclass(frozen=True, eq=False)
class Model:
    tables: Tables
    seed: int
    removal: RemovalLaw
    counts: str
    stop: str
    rain_fraction: float
    step_scale: float = 1.0

    @classmethod
    def of(cls, case: Case, tables: Tables) -> "Model":
        if case.ensemble.seed is None:
            raise ValueError("A model needs a case whose seed has been drawn.")
        method = case.method
        return cls(
            tables,
            case.ensemble.seed,
            method.removal,
            method.counts,
            case.time.stop,
            case.rain.fraction,
            method.step_scale,
        )
