"""Everything that decides a realization, apart from its index."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._case.schema import RemovalLaw
from gpusim._model.box import Box
from gpusim._model.kernel_steps import sided_cells
from gpusim._model.kernel_table import by_bins
from gpusim._quantities import SERIES
from gpusim.physics._water import Floats, Indices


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

    @cached_property
    def coalescence(self) -> Floats:
        """The kernel, less the collisions that end in breakup."""
        efficiency = self.derived.get("coalescence_efficiency")
        return self.kernel if efficiency is None else self.kernel * efficiency

    @property
    def has_steps(self) -> bool:
        return "step_edges" in self.derived

    @property
    def collision_cells(self) -> Floats:
        """The kernel as [bin, its node, other bin, its node]."""
        if self.has_steps:
            return sided_cells(self.derived["stepped_kernel"], self.box.bins, self.derived["step_edges"])
        return by_bins(self.kernel)

    @cached_property
    def cells(self) -> Floats:
        """The same, less the collisions that end in breakup."""
        efficiency = self.derived.get("coalescence_efficiency")
        return self.collision_cells if efficiency is None else self.collision_cells * by_bins(efficiency)

    def with_derived(self, further: Mapping[str, NDArray]) -> "Tables":
        return replace(self, derived={**self.derived, **further})

    def kernel_between(
        self, larger: Indices | int, down: Floats, smaller: Indices | int, across: Floats
    ) -> Floats:
        """Interpolated bilinearly, at places that run from 0 to 2 across each bin."""
        cells, row, column = self.cells, (down >= 1).astype(np.intp), (across >= 1).astype(np.intp)

        def along_larger(node: Indices) -> Floats:
            low = cells[larger, row, smaller, node]
            return low + (cells[larger, row + 1, smaller, node] - low) * (down - row)

        left = along_larger(column)
        return left + (along_larger(column + 1) - left) * (across - column)

    @property
    def fall_speeds(self) -> Floats:
        """At the kernel table's nodes. A run that is older than `rain_rate` has none, and needs none."""
        return self.derived.get("fall_speeds", np.zeros(2 * self.box.bins + 1))


@dataclass(frozen=True, eq=False)
class Model:
    tables: Tables
    seed: int
    removal: RemovalLaw
    counts: str
    stop: str
    rain_fraction: float
    step_scale: float = 1.0
    series: tuple[str, ...] = ()  # that are stored

    @property
    def wants_rates(self) -> bool:
        return any(SERIES[name].is_dear for name in self.series)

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
            case.output.variables,
        )
