"""Everything that decides a realization, apart from its random numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusim._case import Case
from gpusim._case.schema import RemovalLaw
from gpusim._model.bounds import Bounds
from gpusim._model.cloud import Cloud
from gpusim._model.column import Column
from gpusim._model.grid import Grid
from gpusim._model.kernel_steps import KernelSteps, sided_cells
from gpusim._model.kernel_table import by_bins
from gpusim.physics._water import Floats, Indices


class ProcessRates(NamedTuple):
    """What _method/processes/tables.py derives for an open box. A process that is off has None."""

    process_bins: Floats
    process_numbers: Floats
    coalescence_efficiency: Floats | None = None  # at the kernel table's nodes
    pair_fragments: Floats | None = None
    pair_fragment_classes: Indices | None = None
    burst_fragments: Floats | None = None
    source_shares: Floats | None = None


@dataclass(frozen=True, eq=False)
class Tables:
    """Computed once per run and stored, because NumPy's own results differ between processors."""

    grid: Grid
    cloud: Cloud
    kernel: Floats  # at each bin's edges and midpoint
    fall_speeds: Floats  # likewise
    algorithm: str
    steps: KernelSteps | None = None  # if the kernel has any
    bounds: Bounds | None = None  # if the algorithm proposes collisions one by one
    processes: ProcessRates | None = None  # if any beside coalescence is on
    column: Column | None = None  # if its boxes are the levels of one

    @property
    def rows(self) -> int:
        """The boxes of one realization."""
        return self.column.rows if self.column else 1

    @property
    def is_open(self) -> bool:
        return self.processes is not None

    @cached_property
    def can_collide(self) -> bool:
        return bool(self.kernel.any())

    @property
    def _efficiency(self) -> Floats | None:
        return self.processes.coalescence_efficiency if self.processes else None

    @cached_property
    def coalescence(self) -> Floats:
        """The kernel, less the collisions that end in breakup."""
        return self.kernel if self._efficiency is None else self.kernel * self._efficiency

    @property
    def collision_cells(self) -> Floats:
        """The kernel as [bin, its node, other bin, its node]."""
        if self.steps:
            return sided_cells(self.steps.stepped_kernel, self.grid.bins, self.steps.step_edges)
        return by_bins(self.kernel)

    @cached_property
    def cells(self) -> Floats:
        """The same, less the collisions that end in breakup."""
        cells = self.collision_cells
        return cells if self._efficiency is None else cells * by_bins(self._efficiency)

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


@dataclass(frozen=True)
class Model:
    """The rules by which realizations start and advance. Equal models can share their tables on a device."""

    tables: Tables
    removal: RemovalLaw
    counts: str
    stop: str
    rain_fraction: float
    step_scale: float = 1.0

    @classmethod
    def of(cls, case: Case, tables: Tables) -> "Model":
        method = case.method
        return cls(
            tables, method.removal, method.counts, case.time.stop, case.rain.fraction, method.step_scale
        )
