"""Saves, restores and upgrades the state of realizations, in checkpoints, results and saved boxes alike.

Everything is read by name. A ledger field that a file lacks takes its first value, and trends that it lacks
are stale.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim._method import ALGORITHMS
from gpusim._method.start import blank_state
from gpusim._method.state import COUNT, State
from gpusim._model.model import Model
from gpusim._quantities import BLANK_LEDGER, LEDGER
from gpusim._storage.netcdf import checked_dataset, dataset_in, write_block
from gpusim._storage.sealed import Arrays
from gpusim.physics._water import Floats, Indices

# NetCDF readers do not take HDF5's records, so a result stores a ledger as a row of each type.
_LEDGER_COLUMNS = {
    "ledger_reals": [name for name in BLANK_LEDGER if LEDGER[name].kind == "f"],
    "ledger_integers": [name for name in BLANK_LEDGER if LEDGER[name].kind == "i"],
}


class PackedState(NamedTuple):
    ledgers: NDArray[np.void]
    occupied: NDArray[np.uint8]  # one bit for each bin, set if it holds anything
    bins: Floats  # the count and mass of those that do
    trends: NDArray[np.float32]  # likewise

    @classmethod
    def of(cls, state: State) -> "PackedState":
        occupied = state.bins[..., COUNT] > 0
        bins = _as_items(state.bins)[occupied].view(np.float64).reshape(-1, 2)
        trends = state.trends[occupied] if state.trends.size else np.empty((len(bins), 0), np.float32)
        return cls(state.ledgers.copy(), np.packbits(occupied, axis=1), bins, trends)

    def arrays(self) -> dict[str, NDArray]:
        """By their names in a sealed file."""
        return {name: array for name, array in self._asdict().items() if name != "trends" or array.size}

    def numbered(self, first: int) -> "PackedState":
        """With the streams that an older run left to each member's place."""
        if self.ledgers["stream"][0] >= 0:
            return self
        ledgers = self.ledgers.copy()
        ledgers["stream"] = first + np.arange(len(ledgers))
        return self._replace(ledgers=ledgers)

    def reordered(self, members: Indices) -> "PackedState":
        if not self.occupied.size:
            return self._replace(ledgers=self.ledgers[members])
        lengths = _rows_each(self.occupied)
        shifts = (np.cumsum(lengths) - lengths)[members] - (np.cumsum(lengths[members]) - lengths[members])
        rows = np.repeat(shifts, lengths[members]) + np.arange(len(self.bins))
        return PackedState(
            self.ledgers[members], self.occupied[members], self.bins.take(rows, 0), self.trends.take(rows, 0)
        )

    def unpacked(self, model: Model, seed: int, first: int) -> State:
        occupied = np.unpackbits(self.occupied, axis=1, count=model.tables.grid.bins).view(bool)
        state = replace(blank_state(model, seed, first, len(occupied)), ledgers=self.numbered(first).ledgers)
        _as_items(state.bins)[occupied] = _as_items(self.bins)
        if self.trends.size:
            state.trends[occupied] = self.trends
        return state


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
        running = (ledgers["halted"] == 0) & np.isfinite(ledgers["advanced_to"])
        ledgers["clock"][running] = np.maximum(ledgers["clock"], ledgers["advanced_to"])[running]
    return ledgers


def _no_trends(algorithm: str, rows: int) -> NDArray[np.float32]:
    return np.zeros((rows, ALGORITHMS[algorithm].trends), np.float32)


def state_in_part(arrays: Arrays, algorithm: str, stream_version: int) -> PackedState:
    """A finished part holds no bins unless the result is to."""
    ledgers = arrays["ledgers"]
    columns = {name: ledgers[name] for name in ledgers.dtype.names or ()}
    occupied, bins = arrays.get("occupied", np.empty((0, 0), np.uint8)), arrays.get("bins", np.empty((0, 2)))
    trends = arrays.get("trends", _no_trends(algorithm, len(bins)))
    return PackedState(_upgraded(columns, algorithm, stream_version), occupied, bins, trends)


def state_in_result(file: h5py.File, place: tuple[slice, ...], algorithm: str) -> PackedState:
    """Of some realizations, or with clouds, of some clouds and some realizations of each."""
    group = file["state"]

    def by_member(name: str) -> NDArray:
        return group[name][place].reshape(-1, *group[name].shape[len(place) :])

    columns = {
        column: values
        for name in _LEDGER_COLUMNS
        for column, values in zip(group[name].attrs["columns"].split(), by_member(name).T, strict=True)
    }
    occupied, starts = by_member("occupied"), by_member("offset")
    ends = starts + _rows_each(occupied)
    breaks = np.flatnonzero(starts[1:] != ends[:-1])
    runs = list(map(slice, starts[np.append(0, breaks + 1)], ends[np.append(breaks, -1)]))
    bins = np.concatenate([group["bins"][run] for run in runs])
    trends = (
        np.concatenate([group["trends"][run] for run in runs])
        if "trends" in group
        else _no_trends(algorithm, len(bins))
    )
    return PackedState(_upgraded(columns, algorithm, file.attrs["stream_version"]), occupied, bins, trends)


def define_state(file: h5py.File, shape: tuple[int, ...], bins: int, algorithm: str) -> None:
    """A result's `state` group, for realizations of this shape."""
    group = file.create_group("state")
    for name, columns in _LEDGER_COLUMNS.items():
        dataset = checked_dataset(group, name, (*shape, len(columns)), dtype=LEDGER[columns[0]])
        dataset.attrs["columns"] = " ".join(columns)
    checked_dataset(group, "occupied", (*shape, -(-bins // 8)), dtype="u1")
    checked_dataset(group, "offset", shape, dtype="i8")
    for name, (width, kind) in {"bins": (2, "f8"), "trends": (ALGORITHMS[algorithm].trends, "f4")}.items():
        if width:
            # Sized for the most that there can be, so that a small run gets small chunks.
            most = (math.prod(shape) * bins, width)
            checked_dataset(group, name, most, dtype=kind, maxshape=(None, width)).resize(0, axis=0)


class StateWriter:
    """Fills that group."""

    def __init__(self, file: h5py.File) -> None:
        self._datasets = {name: dataset_in(file, f"state/{name}") for name in file["state"]}

    def write(self, place: tuple[slice, ...], state: PackedState) -> None:
        datasets, lengths = self._datasets, _rows_each(state.occupied)
        for name, columns in _LEDGER_COLUMNS.items():
            write_block(datasets[name], place, np.column_stack([state.ledgers[column] for column in columns]))
        start = datasets["bins"].shape[0]
        write_block(datasets["occupied"], place, state.occupied)
        write_block(datasets["offset"], place, start + np.cumsum(lengths) - lengths)
        for name in filter(datasets.__contains__, ("bins", "trends")):
            datasets[name].set_extent((end := start + len(state.bins), datasets[name].shape[1]))
            write_block(datasets[name], (slice(start, end),), getattr(state, name))


def _rows_each(occupied: NDArray[np.uint8]) -> NDArray[np.int64]:
    return np.bitwise_count(occupied).sum(axis=1, dtype=np.int64)
