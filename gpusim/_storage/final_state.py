"""A result's `state` group: each realization at the last output, from which a run can be extended."""

from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim._backends.layout import LEDGER
from gpusim._model.box import Floats
from gpusim._storage.netcdf import checked_dataset

# NetCDF readers do not take HDF5's records, so a ledger is stored as a row of each type.
_LEDGER_COLUMNS = {
    "ledger_reals": [name for name in LEDGER.names or () if LEDGER[name].kind == "f"],
    "ledger_integers": [name for name in LEDGER.names or () if LEDGER[name].kind == "i"],
}


class State(NamedTuple):
    ledgers: NDArray[np.void]
    occupied: NDArray[np.uint8]
    bins: Floats


class StateWriter:
    """Takes the realizations in order."""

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

    def write(self, members: slice, state: State) -> None:
        for name, dataset in self._ledgers.items():
            dataset[members] = np.column_stack([state.ledgers[column] for column in _LEDGER_COLUMNS[name]])
        start, lengths = len(self._bins), _rows_each(state.occupied)
        self._occupied[members] = state.occupied
        self._offset[members] = start + np.cumsum(lengths) - lengths
        self._bins.resize(start + len(state.bins), axis=0)
        self._bins[start:] = state.bins


def _rows_each(occupied: NDArray[np.uint8]) -> NDArray[np.int64]:
    return np.bitwise_count(occupied).sum(axis=1, dtype=np.int64)


def read_state(file: h5py.File, members: slice) -> State:
    group = file["state"]
    occupied = group["occupied"][members]
    ledgers = np.zeros(len(occupied), LEDGER)
    for name, columns in _LEDGER_COLUMNS.items():
        for column, values in zip(columns, group[name][members].T, strict=True):
            ledgers[column] = values
    start = group["offset"][members.start]
    return State(ledgers, occupied, group["bins"][start : start + _rows_each(occupied).sum()])
