"""The tables of a result with clouds. Each row begins with its cloud's coordinates."""

from collections.abc import Collection, Iterator
from typing import Any

import h5py
import numpy as np

from gpusim._analysis.by_cloud import as_plain, cloud_coordinates, cloud_moments, require_spectra
from gpusim._analysis.moments import Moments
from gpusim._analysis.scheme_columns import EDGE_COLUMNS
from gpusim._analysis.summary import EVENTS, last_whole_output, stop_rule
from gpusim._analysis.writing import Block, heading, statistics_columns
from gpusim._input.cloud_column import cloud_blocks
from gpusim._quantities import MILESTONES, TIME_SERIES, VARIABLES

_UNKNOWN = Moments(np.array(0), np.array(np.nan), np.array(np.nan))
_CELLS_OF_A_ROW = 64


def cloud_table(file: h5py.File, table: str, always: Collection[str] = ()) -> Iterator[Block]:
    """The time series in `always` have columns even if they were not stored."""
    if table == "spectra":
        require_spectra(file)
    names = [name for name in TIME_SERIES if name in file or name in always]
    output, (count, realizations) = last_whole_output(file, stop_rule(file)), file["unphysical_bin"].shape
    within = len(file["time"]) * (len(file["bin"]) if table == "spectra" else 1)
    for clouds in cloud_blocks(count, max(_CELLS_OF_A_ROW, realizations) * within):
        columns = {
            "clouds": lambda rows: _of_clouds(file, rows, names, output),
            "series": lambda rows: _of_outputs(file, rows, names),
            "onset": lambda rows: _of_realizations(file, rows),
            "spectra": lambda rows: _of_bins(file, rows),
        }[table](clouds)
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        coordinates = {
            heading(each.name, each.units): as_plain(each.values).reshape(-1, *[1] * (len(shape) - 1))
            for each in cloud_coordinates(file, clouds)
        }
        yield {
            name: np.broadcast_to(values, shape).ravel() for name, values in (coordinates | columns).items()
        }


def _stored(file: h5py.File, name: str, place: Any = slice(None)) -> Block:
    return {heading(name, VARIABLES[name].units): file[name][place]}


def _series(file: h5py.File, clouds: slice, names: list[str], *output: int) -> Block:
    block: Block = {}
    for name in names:
        moments = cloud_moments(file[name], clouds, *output) if name in file else _UNKNOWN
        block |= statistics_columns(name, VARIABLES[name].units, moments)
    return block


def _of_clouds(file: h5py.File, clouds: slice, names: list[str], output: int) -> Block:
    block, started = (
        _stored(file, "time", output) | _stored(file, "members", (clouds, output)),
        file["members"][clouds, 0],
    )
    for event in EVENTS:
        moments = cloud_moments(file[event], clouds)
        block[event.replace("_time", "_reached_fraction")] = moments.members / np.where(
            started, started, np.nan
        )
        block |= statistics_columns(event, "s", moments)
    return block | _series(file, clouds, names, output)


def _of_outputs(file: h5py.File, clouds: slice, names: list[str]) -> Block:
    return _stored(file, "time") | _stored(file, "members", clouds) | _series(file, clouds, names)


def _of_realizations(file: h5py.File, clouds: slice) -> Block:
    return _stored(file, "realization") | {
        key: values for name in MILESTONES for key, values in _stored(file, name, clouds).items()
    }


def _of_bins(file: h5py.File, clouds: slice) -> Block:
    edges, members = file["radius_edges"][()], file["members"][clouds][..., None]
    moments = Moments(members, file["spectrum_mean"][clouds], file["spectrum_std"][clouds])
    return (
        {heading("time", "s"): file["time"][()][:, None]}
        | _stored(file, "radius")
        | statistics_columns("spectrum", VARIABLES["spectrum_mean"].units, moments)
        | {
            heading(name, "m"): values
            for name, values in zip(EDGE_COLUMNS, (edges[:-1], edges[1:]), strict=True)
        }
        | {"members": members}
    )
