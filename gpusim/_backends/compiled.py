"""What the two backends built from kernels/ have in common: the records that tell a kernel its work."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import Course, Resident
from gpusim._method import ALGORITHMS
from gpusim._method.algorithm import Algorithm
from gpusim._method.falling import Fall, column_of_model, levels_with_work
from gpusim._method.rare.branching import Branching
from gpusim._method.records import (
    BRANCHED_UNIT,
    FALLING_UNIT,
    OBSERVED_UNIT,
    STARTED_UNIT,
    SURVEYED_UNIT,
    UNIT,
    common_arrays,
    model_record,
)
from gpusim._method.start import Origins
from gpusim._method.state import STATE_ARRAYS
from gpusim._model.model import Model, Tables
from gpusim.physics._water import Floats

UnitRecords = NDArray[np.void]


def algorithm_of(resident: Resident) -> Algorithm:
    return ALGORITHMS[resident.model.tables.algorithm]


def table_arrays(tables: Tables) -> dict[str, NDArray]:
    """The read-only arrays that a unit's record points to, by field."""
    return common_arrays(tables) | ALGORITHMS[tables.algorithm].arrays(tables)


def describe(model: Model, addresses: Mapping[str, int]) -> UnitRecords:
    """The record of a model whose arrays lie at `addresses`."""
    algorithm = ALGORITHMS[model.tables.algorithm]
    return model_record(
        model, algorithm.record, {**addresses, **algorithm.numbers(model), "trend_count": algorithm.trends}
    )


@dataclass(eq=False)
class _PlacedModel:
    buffers: list[Any]
    record: bytes


@dataclass(frozen=True, eq=False)
class _DescribedResident(Resident):
    placed: _PlacedModel  # which lives as long as any resident of its model
    record: bytes


def records_of(residents: Sequence[Resident], record: np.dtype, known: np.dtype | None = None) -> UnitRecords:
    """But for their times. The fields beyond those of `known`, by default all, are zero."""
    content, size = bytearray(), (record if known is None else known).itemsize
    for resident in residents:
        assert isinstance(resident, _DescribedResident)
        content += resident.record[:size].ljust(record.itemsize, b"\0")
    return np.frombuffer(content, record)


def observing(resident: Resident, time: float, address: int, width: int) -> UnitRecords:
    """The record by which it writes nothing but its observations."""
    record = records_of([resident], OBSERVED_UNIT, UNIT)
    record["until"], record["observations"], record["observed"] = time, address, width
    record["per_cloud"] = resident.size
    return record


def falling(falls: Sequence[tuple[Resident, Fall]], scratch: Sequence[int]) -> UnitRecords:
    """The records by which these columns fall. `scratch` has an address for each."""
    records = records_of([resident for resident, _ in falls], FALLING_UNIT, UNIT)
    records["scratch"] = scratch
    for record, (resident, step) in zip(records, falls, strict=True):
        column = column_of_model(resident.model)
        columns = resident.size // column.rows
        for name, value in (
            *step._asdict().items(),
            ("until", step.middle),
            ("level_depth", column.level_depth),
            ("onset_rain", column.onset_rain * column.area),
            ("columns", columns),
            ("strands", columns * resident.model.tables.grid.bins),
            ("is_periodic", column.is_periodic),
            *zip(("is_busy_if_empty", "is_busy_if_occupied"), levels_with_work(resident.model), strict=True),
        ):
            record[name] = value
    return records


def by_algorithm(courses: Sequence[Course]) -> dict[Algorithm, list[Any]]:
    """Those that can advance. The courses of one algorithm share a launch."""
    grouped: dict[Algorithm, list[Course]] = {}
    for course in courses:
        if course.can_advance:
            grouped.setdefault(algorithm_of(course.resident), []).append(course)
    return grouped


class KernelBackend(ABC):
    def __init__(self) -> None:
        self._models: WeakValueDictionary[Model, _PlacedModel] = WeakValueDictionary()
        # So that tables outlast the gap between one unit and the next.
        self._latest: _PlacedModel | None = None

    def _resident(self, model: Model, seed: int, first: int, size: int, *buffers: Any) -> Resident:
        """For buffers of the STATE_ARRAYS that the kernels can reach."""
        self._latest = placed = self._models.get(model) or self._place_model(model)
        record = np.frombuffer(bytearray(placed.record), ALGORITHMS[model.tables.algorithm].record)
        record["seed"], record["size"] = seed, size
        for name, buffer in zip(STATE_ARRAYS, buffers, strict=True):
            record[name] = self._address(buffer)
        bins, ledgers, trends = buffers
        return _DescribedResident(model, seed, first, size, bins, ledgers, trends, placed, record.tobytes())

    def _starting(self, resident: Resident, origins: Origins | None) -> tuple[UnitRecords, list[Any]]:
        """The record by which it is filled, and the buffers that must last until then."""
        origins, record = (
            origins or Origins.of_model(resident.model),
            records_of([resident], STARTED_UNIT, UNIT),
        )
        record["per_cloud"] = resident.size // len(origins.clouds)
        streams = origins.first_streams(resident.first)
        return record, self._attach(record, expected=origins.expected, streams=streams, gifts=origins.gifts)

    def _surveying(
        self, resident: Resident, factors: Floats | None, findings: Any
    ) -> tuple[UnitRecords, list[Any]]:
        record = records_of([resident], SURVEYED_UNIT, UNIT)
        record["findings"] = self._address(findings)
        return record, self._attach(record, factors=factors)

    def _branching(
        self, resident: Resident, branching: Branching, time: float
    ) -> tuple[UnitRecords, list[Any]]:
        record = records_of([resident], BRANCHED_UNIT, UNIT)
        record["until"], record["copies"] = time, len(branching.slots)
        return record, self._attach(record, **branching._asdict())

    def _attach(self, record: UnitRecords, **arrays: NDArray | None) -> list[Any]:
        """Points the record's fields at copies of these, which last as long as the list does."""
        buffers = {name: self._place(array) for name, array in arrays.items() if array is not None}
        for name, buffer in buffers.items():
            record[name] = self._address(buffer)
        return list(buffers.values())

    def _place_model(self, model: Model) -> _PlacedModel:
        self._latest = None
        buffers = {name: self._place(array) for name, array in table_arrays(model.tables).items()}
        record = describe(model, {name: self._address(buffer) for name, buffer in buffers.items()})
        self._models[model] = placed = _PlacedModel(list(buffers.values()), record.tobytes())
        return placed

    @abstractmethod
    def _place(self, array: NDArray) -> Any:
        """A buffer with the array's contents, where the kernels can reach it."""

    @abstractmethod
    def _address(self, buffer: Any) -> int: ...
