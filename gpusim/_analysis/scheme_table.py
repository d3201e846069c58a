"""Reads another scheme's moments or spectra from a table whose columns are named as a result's variables."""

import re
from pathlib import Path

import numpy as np

from gpusim._analysis.report import counted
from gpusim._analysis.solution import Series, Solution, WaterSpectrum
from gpusim._errors import InputError
from gpusim._input.numerals import plain_characters
from gpusim._input.problems import shown
from gpusim._input.table_layout import read_text_table
from gpusim._input.text_table import TextTable, bare_name
from gpusim._input.units import kind_in, unit_scale
from gpusim._quantities import TIME_SERIES, VARIABLES
from gpusim.physics._water import Floats

EDGE_COLUMNS = ("lower_radius", "upper_radius")
_UNITS = {
    **{name: VARIABLES[name].units for name in ("time", "radius", *TIME_SERIES)},
    **dict.fromkeys(EDGE_COLUMNS, "m"),
    "spectrum": VARIABLES["spectrum_mean"].units,
}
_ERROR = "_standard_error"
_RAINDROP_LIMIT = 0.1  # m; a grid whose middle lies beyond is not in metres

Columns = dict[str, Floats]


def read_scheme_table(path: Path) -> Solution:
    table = read_text_table(path)
    has_spectra = table.find("spectrum") is not None or table.find("radius") is not None
    if has_spectra:
        required = ["time", "radius", "spectrum"]
        optional = ["spectrum" + _ERROR, *EDGE_COLUMNS]
    else:
        required = ["time"]
        optional = [*TIME_SERIES, *(name + _ERROR for name in TIME_SERIES)]
    places = {name: table.column(name) for name in required}
    places |= {name: place for name in optional if (place := table.find(name)) is not None}
    if not has_spectra and places.keys().isdisjoint(TIME_SERIES):
        raise InputError(
            f"{path} has no column to compare. Beside time it needs radius and spectrum, "
            f"or any of {', '.join(TIME_SERIES)}."
        )
    lines, numbers = table.numbers(list(places.values()))
    columns = {
        name: values * _scale(table, name, place)
        for (name, place), values in zip(places.items(), numbers.T, strict=True)
    }
    for name, values in columns.items():
        _refuse(table, lines, np.isinf(values), f"{name} is infinite")
    _refuse(table, lines, ~(columns["time"] >= 0), "time is missing or negative")
    solution = (_spectra if has_spectra else _moments)(table, lines, columns)
    if unused := [name for place, name in enumerate(table.names) if _is_unknown(name, place, places)]:
        solution.notes.append(f"These columns were not compared: {', '.join(map(shown, unused))}.")
    return solution


def _is_unknown(name: str, place: int, places: dict[str, int]) -> bool:
    exported = ("members", *(f"{known}_std" for known in places))
    return bool(name) and place not in places.values() and bare_name(name) not in exported


def _scale(table: TextTable, name: str, place: int) -> float:
    """Honours a unit in brackets after the name, or in a row below the names."""
    units = _UNITS[name.removesuffix(_ERROR)]
    kind = kind_in(units)
    rows = sorted({row for row in table.name_rows if not row.is_comment or row == table.name_rows[0]})
    names = next((row for row in table.name_rows if bare_name(row.cells[place]) == name), rows[0])
    stated = [(names.line, unit) for unit in re.findall(r"[(\[](.*)[)\]]", names.cells[place])]
    stated += [(row.line, row.cells[place]) for row in rows if row.line > names.line]
    for line, text in stated:
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", plain_characters(text))
        if unit not in ("", "-") and bare_name(text) != name:
            try:
                return unit_scale(unit, kind) / unit_scale(units, kind)
            except InputError as error:
                raise table.error(line, f"{name}: {error}") from None
    return 1.0


def _refuse(table: TextTable, lines: np.ndarray, wrong: np.ndarray, reason: str) -> None:
    if wrong.any():
        raise table.error(int(lines[wrong].min()), reason)


def _series(columns: Columns, name: str) -> Series:
    return Series(columns[name], np.nan_to_num(columns.get(name + _ERROR, np.zeros(len(columns[name])))))


def _moments(table: TextTable, lines: np.ndarray, columns: Columns) -> Solution:
    order = np.argsort(columns["time"], kind="stable")
    columns = {name: values[order] for name, values in columns.items()}
    _refuse(table, lines[order][1:], np.diff(columns["time"]) == 0, "its time is that of an earlier row")
    solution = Solution(str(table.path), columns["time"])
    for name in filter(columns.__contains__, TIME_SERIES):
        if np.isnan(columns[name]).all():
            solution.notes.append(f"The column {name} is empty.")
        else:
            solution.series[name] = _series(columns, name)
    return solution


def _spectra(table: TextTable, lines: np.ndarray, columns: Columns) -> Solution:
    _refuse(table, lines, ~(columns["radius"] > 0), "radius is missing or not positive")
    if np.median(columns["radius"]) > _RAINDROP_LIMIT:
        raise InputError(f'{table.path}: the radii are too large for metres. Name the column "radius [um]".')
    order = np.lexsort((columns["radius"], columns["time"]))
    times, starts = np.unique(columns["time"][order], return_index=True)
    solution = Solution(str(table.path), times)
    for index, rows in enumerate(np.split(order, starts[1:])):
        at_time = {name: values[rows] for name, values in columns.items()}
        missing = np.isnan(at_time["spectrum"])
        if not missing.all():
            _refuse(table, lines[rows], missing, "spectrum is missing; write 0 for an empty bin")
            edges = _edges(table, lines[rows], at_time)
            solution.spectra[index] = WaterSpectrum(edges, *_series(at_time, "spectrum"))
    if empty := len(times) - len(solution.spectra):
        solution.notes.append(f"The column spectrum is empty at {counted(empty, 'time')}.")
    return solution


def _edges(table: TextTable, lines: np.ndarray, columns: Columns) -> Floats:
    """As given, or else midway between the radii in their logarithm."""
    centres = np.log(columns["radius"])
    _refuse(table, lines[1:], np.diff(centres) == 0, "its time and radius are those of an earlier row")
    if all(name in columns for name in EDGE_COLUMNS):
        lower, upper = (columns[name] for name in EDGE_COLUMNS)
        edges = np.append(lower, upper[-1])
        sound = (lower > 0) & (edges[1:] > lower) & np.isclose(upper, edges[1:], rtol=1e-3, atol=0)
        _refuse(table, lines, ~sound, "the edges must be positive and rise, with no gap or overlap")
        return edges
    if len(centres) == 1:
        raise table.error(int(lines[0]), "it is the only radius at its time, so the bin's width is unknown")
    middles = (centres[1:] + centres[:-1]) / 2
    return np.exp([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])
