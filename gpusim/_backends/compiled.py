"""What the two backends built from kernels/ have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._method import ALGORITHMS
from gpusim._method.algorithm import Algorithm
from gpusim._method.records import PROGRESS, UNIT, common_arrays, unit_record
from gpusim._method.unit import Unit
from gpusim._model.model import Tables

UnitRecords = NDArray[np.void]


def table_arrays(tables: Tables) -> dict[str, NDArray]:
    """The read-only arrays that a unit's record points to, by field."""
    return common_arrays(tables) | ALGORITHMS[tables.algorithm].arrays(tables)


def describe(unit: Unit, addresses: Mapping[str, int]) -> UnitRecords:
    """The record of a unit whose arrays lie at `addresses`, but for its next output."""
    algorithm = ALGORITHMS[unit.model.tables.algorithm]
    return unit_record(unit, algorithm.record, {**addresses, **algorithm.numbers(unit.model)})


@dataclass
class Resident:
    algorithm: Algorithm
    tables: dict[str, Any]  # buffers that the units of one model share
    buffers: dict[str, Any]
    record: bytes


class KernelBackend(ABC):
    """Holds units where the kernels can reach them."""

    def __init__(self) -> None:
        self._residents: dict[Unit, Resident] = {}

    def admit(self, unit: Unit) -> None:
        algorithm = ALGORITHMS[unit.model.tables.algorithm]
        tables, buffers = self._tables_of(unit), self._buffers_of(unit, algorithm)
        addresses = {name: self._address(buffer) for name, buffer in (tables | buffers).items()}
        self._residents[unit] = Resident(algorithm, tables, buffers, describe(unit, addresses).tobytes())

    def release(self, unit: Unit) -> None:
        del self._residents[unit]

    def _started_units(self) -> dict[Algorithm, list[Unit]]:
        """Starts those that are new, and returns all that can go on."""
        if fresh := [unit for unit in self._residents if not unit.started]:
            self._start(self._records(fresh))
            for unit in fresh:
                unit.started = True
        running: dict[Algorithm, list[Unit]] = {}
        for unit, resident in self._residents.items():
            if not (unit.finished or unit.failure):
                running.setdefault(resident.algorithm, []).append(unit)
        return running

    def _tables_of(self, unit: Unit) -> dict[str, Any]:
        for other, resident in reversed(self._residents.items()):  # a model's units come together
            if other.model.tables is unit.model.tables:
                return resident.tables
        return {name: self._place(array) for name, array in table_arrays(unit.model.tables).items()}

    def _buffers_of(self, unit: Unit, algorithm: Algorithm) -> dict[str, Any]:
        return {name: self._place(array) for name, array in unit.arrays().items()}

    def _records(self, units: list[Unit], record: np.dtype = UNIT) -> UnitRecords:
        content = bytearray().join(self._residents[unit].record[: record.itemsize] for unit in units)
        records = np.frombuffer(content, record)
        records["output"] = [unit.recorded for unit in units]
        records["until"] = [unit.until for unit in units]
        return records

    @abstractmethod
    def _place(self, array: NDArray) -> Any:
        """A buffer with the array's contents, where the kernels can reach it."""

    @abstractmethod
    def _address(self, buffer: Any) -> int: ...

    @abstractmethod
    def _start(self, records: UnitRecords) -> None: ...


class CompiledBackend(KernelBackend):
    """Takes every unit to one output at a time."""

    def advance(self) -> None:
        arrived = []
        for algorithm, units in self._started_units().items():
            progress = np.full(len(units), np.nan, PROGRESS)
            self._advance(algorithm, self._records(units, algorithm.record), progress)
            for unit, (lagging_clock, stalled_clock) in zip(units, progress.tolist(), strict=True):
                if not math.isnan(stalled_clock):
                    unit.note_stall(stalled_clock)
                elif math.isnan(lagging_clock):
                    arrived.append(unit)
                else:
                    unit.clock = max(unit.clock, lagging_clock)
        if arrived:
            self._record(self._records(arrived))
        for unit in arrived:
            unit.note_output()

    def _realizations(self) -> int:
        return sum(unit.size for unit in self._residents)

    @abstractmethod
    def _advance(self, algorithm: Algorithm, records: UnitRecords, progress: NDArray[np.void]) -> None:
        """Lets the kernels fill in each unit's PROGRESS."""

    @abstractmethod
    def _record(self, records: UnitRecords) -> None: ...
