"""Saves, restores and upgrades the state of realizations, in checkpoints, results and saved boxes alike.

Everything is read by name. A ledger field that a file lacks takes its first value.
"""

from collections.abc import Mapping
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim._method import ALGORITHMS
from gpusim._method.state import COUNT, State
from gpusim._model.model import Model
from gpusim._quantities import BLANK_LEDGER, LEDGER
from gpusim._storage.netcdf import checked_dataset
from gpusim._storage.sealed import Arrays
from gpusim.physics._water import Floats

# NetCDF readers do not take HDF5's records, so a result stores a ledger as a row of each type.
_LEDGER_COLUMNS = {
    "ledger_reals": [name for name in BLANK_LEDGER if LEDGER[name].kind == "f"],
    "ledger_integers": [name for name in BLANK_LEDGER if LEDGER[name].kind == "i"],
}


class PackedState(NamedTuple):
    ledgers: NDArray[np.void]
    occupied: NDArray[np.uint8]  # one bit for each bin, set if it holds anything
    bins: Floats  # the count and mass of those that do

    @classmethod
    def of(cls, state: State) -> "PackedState":
        occupied = state.bins[..., COUNT] > 0
        bins = _as_items(state.bins)[occupied].view(np.float64).reshape(-1, 2)
        return cls(state.ledgers.copy(), np.packbits(occupied, axis=1), bins)

    def unpacked(self, model: Model, seed: int, first: int) -> State:
        occupied = np.unpackbits(self.occupied, axis=1, count=model.tables.grid.bins).view(bool)
        bins = np.zeros((*occupied.shape, 2))
        _as_items(bins)[occupied] = _as_items(self.bins)
        return State(model, seed, first, bins, self.ledgers)


def _as_items(bins: Floats) -> NDArray:
    """Each (count, mass) as one item, which NumPy selects several times faster."""
    return bins.view(np.complex128)[..., 0]


def _upgraded(columns: Mapping[str, NDArray], algorithm: str, stream_version: int) -> NDArray[np.void]:
    """Stored ledgers as this release has them."""
    ledgers = np.empty(len(columns["clock"]), LEDGER)
    for name, first_value in BLANK_LEDGER.items():
        ledgers[name] = columns.get(name, first_value)
    if stream_version != ALGORITHMS[algorithm].stream_version:
        # Another stream's next proposal could fall in time already covered. Waits can restart at any time.
        running = ledgers["halted"] == 0
        ledgers["clock"][running] = np.maximum(ledgers["clock"], ledgers["advanced_to"])[running]
    return ledgers


def state_in_part(arrays: Arrays, algorithm: str, stream_version: int) -> PackedState:
    """A finished part holds no bins unless the result is to."""
    ledgers = arrays["ledgers"]
    columns = {name: ledgers[name] for name in ledgers.dtype.names or ()}
    occupied, bins = arrays.get("occupied", np.empty((0, 0), np.uint8)), arrays.get("bins", np.empty((0, 2)))
    return PackedState(_upgraded(columns, algorithm, stream_version), occupied, bins)


def state_in_result(file: h5py.File, members: slice, algorithm: str) -> PackedState:
    group = file["state"]
    columns = {
        column: values
        for name in _LEDGER_COLUMNS
        for column, values in zip(group[name].attrs["columns"].split(), group[name][members].T, strict=True)
    }
    occupied, start = group["occupied"][members], group["offset"][members.start]
    bins = group["bins"][start : start + _rows_each(occupied).sum()]
    return PackedState(_upgraded(columns, algorithm, file.attrs["stream_version"]), occupied, bins)


class StateWriter:
    """Writes a result's `state` group. It takes the realizations in order."""

    def __init__(self, file: h5py.File, realizations: int, bins: int) -> None:
        group = file.create_group("state")
        self._ledgers = {
            name: checked_dataset(group, name, (realizations, len(columns)), dtype=LEDGER[columns[0]])
            for name, columns in _LEDGER_COLUMNS.items()
        }
        for name, dataset in self._ledgers.items():
            dataset.attrs["columns"] = " ".join(_LEDGER_COLUMNS[name])
        self._occupied = checked_dataset(group, "occupied", (realizations, -(-bins // 8)), dtype="u1")
        self._offset = checked_dataset(group, "offset", (realizations,), dtype="i8")
        # Sized for the most that there can be, so that a small run gets small chunks.
        self._bins = checked_dataset(group, "bins", (realizations * bins, 2), dtype="f8", maxshape=(None, 2))
        self._bins.resize(0, axis=0)

    def write(self, members: slice, state: PackedState) -> None:
        for name, dataset in self._ledgers.items():
            dataset[members] = np.column_stack([state.ledgers[column] for column in _LEDGER_COLUMNS[name]])
        start, lengths = len(self._bins), _rows_each(state.occupied)
        self._occupied[members] = state.occupied
        self._offset[members] = start + np.cumsum(lengths) - lengths
        self._bins.resize(start + len(state.bins), axis=0)
        self._bins[start:] = state.bins


def _rows_each(occupied: NDArray[np.uint8]) -> NDArray[np.int64]:
    return np.bitwise_count(occupied).sum(axis=1, dtype=np.int64)
