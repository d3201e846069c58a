"""The figure of a sweep: onset and its spread against each swept key."""

from pathlib import Path
from typing import Any, Literal, NamedTuple

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gpusim._analysis.plots import style
from gpusim._analysis.sweep_summary import SUMMARY_FILE
from gpusim._errors import InputError
from gpusim._storage.result_file import reading
from gpusim.physics._water import Floats

_ROWS = {
    "mean onset time (s)": ("rain_onset_time_mean", "rain_onset_time_standard_error"),
    "spread of onset time (s)": ("rain_onset_time_std", "rain_onset_time_std_standard_error"),
}


class _Key(NamedTuple):
    name: str
    units: str
    values: np.ndarray  # numbers, or text

    def texts(self) -> list[str]:
        return [
            style.shortened(value or "none", 24) if isinstance(value, str) else f"{value:g}"
            for value in self.values.tolist()
        ]

    def levels(self) -> list[int]:
        """For each point, the index of its value among the different ones."""
        index: dict[str, int] = {}
        return [index.setdefault(repr(value), len(index)) for value in self.values.tolist()]


def sweep_figure(path: Path) -> Figure:
    """From a sweep's folder, or its summary."""
    summary = path / SUMMARY_FILE if path.is_dir() else path
    if not summary.exists():
        if (path / "points").is_dir():
            raise InputError(
                f"The sweep in {path} is not finished. gpusim status shows what is left, "
                "and its own command continues it."
            )
        raise InputError(f"{path} is a folder, but not that of a sweep.")
    with reading(summary) as file:
        keys = [_key(file[name]) for name in file.attrs["coordinates"].split() if name != "file"]
        rows = {title: [file[name][()] for name in names] for title, names in _ROWS.items()}
        fraction = file["rain_onset_reached_fraction"][()]
    keys = [key for key in keys if max(key.levels())] or keys[:1]

    title = f"{style.file_label(str(summary.resolve().parent))}: onset of rain (bars: ± one standard error)"
    if ((fraction > 0) & (fraction < 1)).any():
        title += "\nopen markers: over only the realizations that rained"
    if dry := np.count_nonzero(fraction == 0):
        title += f"\nat {dry:,} of {len(fraction):,} points none rained"
    figure = style.new_figure(max(4.4 * len(keys), 6), 6.8, title)
    grid = figure.subplots(len(rows), len(keys), sharex="col", sharey="row", squeeze=False)
    for key, column in zip(keys, grid.T, strict=True):
        groups = _groups([other for other in keys if other is not key], len(fraction))
        for axes, (text, (values, errors)) in zip(column, rows.items(), strict=True):
            handles = _panel(axes, key, groups, values, errors, fraction == 1)
            style.label(axes, style.with_units(key.name, key.units), text)
            style.use_logarithm_if_wide(axes, values)
            axes.label_outer()
        if len(handles) > 1:
            style.legend(column[0], handles, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    return figure


def _key(dataset: h5py.Dataset) -> _Key:
    values = dataset.asstr()[()] if dataset.dtype == object else dataset[()]
    if values.dtype != object and np.isnan(values).any():  # a point without a value has no place on an axis
        values = np.array(["" if np.isnan(value) else f"{value:g}" for value in values], object)
    return _Key(dataset.attrs["long_name"], dataset.attrs.get("units", ""), values)


def _groups(others: list[_Key], points: int) -> list[tuple[str | None, list[int]]]:
    """The points that share the other keys' values, with a label. A scattered design is one, with None."""
    members: dict[tuple[int, ...], list[int]] = {}
    levels = [key.levels() for key in others]
    for point in range(points):
        members.setdefault(tuple(each[point] for each in levels), []).append(point)
    if len(members) > len(style.COLOURS) or (others and len(members) == points):
        return [(None, list(range(points)))]

    def label(point: int) -> str:
        return ", ".join(f"{style.with_units(key.name, key.units)} = {key.texts()[point]}" for key in others)

    return [(label(group[0]), group) for group in members.values()]


def _panel(
    axes: Axes,
    key: _Key,
    groups: list[tuple[str | None, list[int]]],
    values: Floats,
    errors: Floats,
    all_rained: np.ndarray,
) -> list[Line2D]:
    is_text = key.values.dtype == object
    places = np.array(key.levels() if is_text else key.values, float)
    if is_text:
        ticks = dict(zip(key.levels(), key.texts(), strict=True))
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, ticks.values())) > 36 else {}
        axes.set_xticks(list(ticks), list(ticks.values()), parse_math=False, usetex=False, **slant)
        axes.set_xlim(-0.5, len(ticks) - 0.5)
    elif (places > 0).all() and style.spans_decades(places):
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", scilimits=(-2, 5))
    axes.update_datalim(np.column_stack([places, places]), updatey=False)  # also the points with no rain
    handles = []
    for (label, group), colour in zip(groups, style.COLOURS, strict=False):
        order = np.array(group)[np.argsort(places[group])]
        line: Literal["none", "-"] = "none" if label is None or is_text else "-"
        axes.errorbar(
            places[order],
            values[order],
            errors[order],
            color=colour,
            linestyle=line,
            linewidth=1.2,
            capsize=2,
        )
        for chosen, face in ((order[all_rained[order]], colour), (order[~all_rained[order]], "white")):
            axes.plot(
                places[chosen],
                values[chosen],
                "o",
                color=colour,
                markerfacecolor=face,
                markersize=4.5,
                zorder=3,
            )
        handles.append(Line2D([], [], color=colour, marker="o", markersize=4.5, linestyle=line, label=label))
    return handles
