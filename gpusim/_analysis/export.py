"""A result's tables as CSV. `compare` reads the series and the spectra back."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpusim._analysis.moments import Moments, row_blocks, series_moments, spectrum_moments
from gpusim._analysis.result import Result
from gpusim._analysis.scheme_table import EDGE_COLUMNS
from gpusim._analysis.writing import heading, write_csv
from gpusim._quantities import MILESTONES, TIME_SERIES, VARIABLES

Block = dict[str, Any]  # some rows of a table, as columns under their headings


def export_table(result: Result, table: str, path: Path) -> None:
    with result._source.open() as file:
        blocks = _TABLES[table](file)
        first = next(blocks)
        write_csv(path, list(first), chain.from_iterable(map(_rows, chain([first], blocks))))


def _rows(block: Mapping[str, Any]) -> Iterable[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in np.broadcast_arrays(*block.values())), strict=True)


def _stored(file: h5py.File, name: str, rows: int | slice = slice(None)) -> Block:
    return {heading(name, VARIABLES[name].units): file[name][rows]}


def _statistics(name: str, units: str, moments: Moments) -> Block:
    columns = {
        name: moments.mean,
        f"{name}_std": moments.std,
        f"{name}_standard_error": moments.standard_error,
    }
    return {heading(label, units): values for label, values in columns.items()}


def _series(file: h5py.File) -> Iterator[Block]:
    block = _stored(file, "time") | _stored(file, "members")
    for name in TIME_SERIES:
        if name in file:
            block |= _statistics(name, VARIABLES[name].units, series_moments(file[name]))
    yield block


def _spectra(file: h5py.File) -> Iterator[Block]:
    edges = file["radius_edges"][()]
    bounds = {
        heading(name, "m"): values for name, values in zip(EDGE_COLUMNS, (edges[:-1], edges[1:]), strict=True)
    }
    for output in range(len(file["time"])):
        statistics = _statistics("spectrum", VARIABLES["spectrum_mean"].units, spectrum_moments(file, output))
        place = _stored(file, "time", output) | _stored(file, "radius")
        yield place | statistics | bounds | _stored(file, "members", output)


def _onset(file: h5py.File) -> Iterator[Block]:
    for rows in row_blocks(file["realization"]):
        yield {
            key: values
            for name in ("realization", *MILESTONES)
            for key, values in _stored(file, name, rows).items()
        }


_TABLES = {"series": _series, "spectra": _spectra, "onset": _onset}
