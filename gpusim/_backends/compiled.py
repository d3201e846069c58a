"""What the two backends built from kernels/ have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends.layout import UNIT
from gpusim._backends.packing import describe, table_arrays
from gpusim._backends.unit import Unit
from gpusim._model.box import Floats

Records = NDArray[np.void]


@dataclass
class Resident:
    tables: dict[str, Any]  # buffers that the units of one model share
    buffers: dict[str, Any]
    record: bytes


class CompiledBackend(ABC):
    def __init__(self) -> None:
        self._residents: dict[Unit, Resident] = {}

    def admit(self, unit: Unit) -> None:
        tables = self._tables_of(unit)
        buffers = self._buffers_of(unit)
        record = describe(unit, {name: self._address(buffer) for name, buffer in (tables | buffers).items()})
        self._residents[unit] = Resident(tables, buffers, record.tobytes())

    def advance(self) -> None:
        if fresh := [unit for unit in self._residents if not unit.started]:
            self._start(self._records(fresh))
            for unit in fresh:
                unit.started = True
        running = [unit for unit in self._residents if not unit.finished]
        if not running:
            return
        records = self._records(running)
        lagging_clocks = self._advance(records)
        arrived = np.isnan(lagging_clocks)
        if arrived.any():
            self._record(records[arrived])
        for unit, has_arrived, clock in zip(running, arrived, lagging_clocks.tolist(), strict=True):
            if has_arrived:
                unit.note_output()
            else:
                unit.clock = max(unit.clock, clock)

    def release(self, unit: Unit) -> None:
        del self._residents[unit]

    def _realizations(self) -> int:
        return sum(unit.size for unit in self._residents)

    def _tables_of(self, unit: Unit) -> dict[str, Any]:
        for other, resident in self._residents.items():
            if other.model.tables is unit.model.tables:
                return resident.tables
        return {name: self._place(array) for name, array in table_arrays(unit.model.tables).items()}

    def _buffers_of(self, unit: Unit) -> dict[str, Any]:
        return {name: self._place(array) for name, array in unit.arrays().items()}

    def _records(self, units: list[Unit]) -> Records:
        records = np.frombuffer(bytearray().join(self._residents[unit].record for unit in units), UNIT)
        records["output"] = [unit.recorded for unit in units]
        records["until"] = [unit.until for unit in units]
        return records

    @abstractmethod
    def _place(self, array: NDArray) -> Any:
        """A buffer with the array's contents, where the kernels can reach it."""

    @abstractmethod
    def _address(self, buffer: Any) -> int: ...

    @abstractmethod
    def _start(self, records: Records) -> None: ...

    @abstractmethod
    def _advance(self, records: Records) -> Floats:
        """For each unit, the clock of a realization that is short of the output time, or NaN if none is."""

    @abstractmethod
    def _record(self, records: Records) -> None: ...
