"""The tables of a result or a sweep as CSV. `compare` reads a result's series and spectra back."""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpusim._analysis.by_cloud import has_clouds
from gpusim._analysis.cloud_tables import cloud_table
from gpusim._analysis.column_summary import has_column
from gpusim._analysis.moments import Moments, row_blocks, series_moments, spectrum_moments, stored_series
from gpusim._analysis.result import Result
from gpusim._analysis.scheme_columns import EDGE_COLUMNS
from gpusim._analysis.sweep_dataset import SweepResult
from gpusim._analysis.sweep_figures import reading_point
from gpusim._analysis.writing import Block, heading, statistics_columns, write_csv
from gpusim._errors import InputError
from gpusim._quantities import (
    ANY_VARIABLE,
    COLUMN_SERIES,
    MILESTONES,
    PATH_SERIES,
    SURFACE_ONSET,
    TIME_SERIES,
)
from gpusim._storage.rare_arrays import has_rare


def export_table(subject: Result | SweepResult, table: str | None, path: Path) -> None:
    blocks = _of_result(subject, table) if isinstance(subject, Result) else _of_sweep(subject, table)
    first = next(blocks)
    write_csv(path, list(first), chain.from_iterable(_rows(block, first) for block in chain([first], blocks)))


def _of_file(file: h5py.File, table: str | None, always: Collection[str] = ()) -> Iterator[Block]:
    if has_rare(file):
        if table not in (None, "series", "paths"):
            raise InputError("The tables of a result with [rare] are series and paths.")
        return _paths(file) if table == "paths" else _probabilities(file)
    if has_clouds(file) and table not in ("profiles", "paths"):
        return cloud_table(file, table or "clouds", always)
    own = ["series", "spectra", "onset", *["profiles"] * has_column(file)]
    if table not in (None, *own):
        lacking = {"clouds": "[clouds]", "paths": "[rare]"}.get(str(table), "[column]")
        raise InputError(f"This result has no {lacking}. Its tables are {', '.join(own[:-1])} and {own[-1]}.")
    return _TABLES[table](file) if table in _TABLES else _series(file, always)


def _of_result(result: Result, table: str | None) -> Iterator[Block]:
    with result._source.open() as file:
        yield from _of_file(file, table)


def _of_sweep(sweep: SweepResult, table: str | None) -> Iterator[Block]:
    """The points' own tables, one below the other, after their swept values."""
    figures = sweep._figures
    series = [name for name in (*TIME_SERIES, *COLUMN_SERIES) if f"{name}_mean" in figures.columns]
    for point, path in enumerate(figures.files):
        keys = {
            heading(key.name, key.units): key.values[point : point + 1]
            for key in (figures.columns["point"], *figures.keys)
        }
        with reading_point(path) as file:
            for block in _of_file(file, table, series):
                yield keys | block


def _rows(block: Block, headings: Iterable[str]) -> Iterable[tuple[Any, ...]]:
    """The clouds of one point may lack a label that those of the first have."""
    columns = np.broadcast_arrays(*(block.get(name, math.nan) for name in headings))
    return zip(*(column.tolist() for column in columns), strict=True)


def _stored(file: h5py.File, name: str, rows: int | slice = slice(None)) -> Block:
    return {heading(name, ANY_VARIABLE[name].units): file[name][rows]}


def _series(file: h5py.File, always: Collection[str] = ()) -> Iterator[Block]:
    """Those named in `always` have columns even if they were not stored."""
    unknown = np.array(math.nan)
    block = _stored(file, "time") | _stored(file, "members")
    for name in COLUMN_SERIES if has_column(file) else TIME_SERIES:
        if name in file or name in always:
            moments = series_moments(file[name]) if name in file else Moments(np.array(0), unknown, unknown)
            block |= statistics_columns(name, ANY_VARIABLE[name].units, moments)
    yield block


def _spectra(file: h5py.File) -> Iterator[Block]:
    edges = file["radius_edges"][()]
    bounds = {
        heading(name, "m"): values for name, values in zip(EDGE_COLUMNS, (edges[:-1], edges[1:]), strict=True)
    }
    name = "surface_spectrum" if has_column(file) else "spectrum"
    for output in range(len(file["time"])):
        statistics = statistics_columns(
            name, ANY_VARIABLE[f"{name}_mean"].units, spectrum_moments(file, output, name)
        )
        place = _stored(file, "time", output) | _stored(file, "radius")
        yield place | statistics | bounds | _stored(file, "members", output)


def _onset(file: h5py.File) -> Iterator[Block]:
    for rows in row_blocks(file["realization"]):
        yield {
            key: values
            for name in ("realization", *([SURFACE_ONSET] if has_column(file) else MILESTONES))
            for key, values in _stored(file, name, rows).items()
        }


def _profiles(file: h5py.File) -> Iterator[Block]:
    by_name = {name: series_moments(file[name]) for name in stored_series(file)}
    for output in range(len(file["time"])):
        block = _stored(file, "time", output) | _stored(file, "height")
        for name, moments in by_name.items():
            block |= statistics_columns(
                name, ANY_VARIABLE[name].units, Moments(*(each[output] for each in moments))
            )
        yield block


def _probabilities(file: h5py.File) -> Iterator[Block]:
    block = _stored(file, "time")
    for part in ("", "_lower", "_upper", "_trusted"):
        block |= _stored(file, f"probability{part}")
    yield block


def _paths(file: h5py.File) -> Iterator[Block]:
    """A row for each step of each path."""
    steps, paths = len(file["step_time"]), len(file["path"])
    for row in range(len(file["realization"])):
        block = _stored(file, "realization", row) | _stored(file, "path")
        block |= _stored(file, "path_weight", row) | _stored(file, "path_event_time", row)
        block = {key: np.broadcast_to(values, paths).repeat(steps) for key, values in block.items()}
        block |= {key: np.tile(values, paths) for key, values in _stored(file, "step_time").items()}
        for name in filter(file.__contains__, PATH_SERIES):
            block |= {key: values.ravel() for key, values in _stored(file, name, row).items()}
        yield block


_TABLES = {"spectra": _spectra, "onset": _onset, "profiles": _profiles}
