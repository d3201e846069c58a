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

    @property
    def is_open(self) -> bool:
        """Whether any process beside coalescence is on."""
        return "process_bins" in self.derived

    @property
    def coalescence(self) -> Floats:
        """The kernel, less the collisions that end in breakup."""
        return self.derived.get("coalescence", self.kernel)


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
