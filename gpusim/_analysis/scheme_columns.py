"""Makes a solution of another scheme's columns, which are named as a result's variables."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from gpusim._analysis.solution import Series, Solution, WaterSpectrum
from gpusim._errors import InputError
from gpusim._input.problems import shown
from gpusim._input.units import kind_in, unit_scale
from gpusim._quantities import TIME_SERIES, VARIABLES
from gpusim._words import counted
from gpusim.physics._water import WATER_DENSITY, Floats

EDGE_COLUMNS = ("lower_radius", "upper_radius")
ERROR_SUFFIX = "_standard_error"
SPECTRUM_COLUMNS = ("radius", "spectrum", "spectrum" + ERROR_SUFFIX, *EDGE_COLUMNS)
SERIES_COLUMNS = (*TIME_SERIES, *(name + ERROR_SUFFIX for name in TIME_SERIES))
DBZ_NAMES = ("dbz", "reflectivity_dbz")  # other names of a reflectivity in dBZ
_UNITS = {
    **{name: VARIABLES[name].units for name in ("time", "radius", *TIME_SERIES)},
    **dict.fromkeys(EDGE_COLUMNS, "m"),
    "spectrum": VARIABLES["spectrum_mean"].units,
}
_RAINDROP_LIMIT = 0.1  # m; a grid whose middle lies beyond is not in metres


class SchemeRows(NamedTuple):
    source: str
    columns: dict[str, Floats]  # as a result has them
    labels: np.ndarray  # each row's line or index
    error: Callable[[int, str], InputError]  # from a label and a reason

    def chosen(self, rows: np.ndarray) -> "SchemeRows":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return self._replace(columns=columns, labels=self.labels[rows])

    def refuse(self, wrong: np.ndarray, reason: str) -> None:
        if wrong.any():
            raise self.error(int(self.labels[wrong].min()), reason)

    def repeats(self, name: str) -> np.ndarray:
        return np.append(False, np.diff(self.columns[name]) == 0)

    def series(self, name: str) -> Series:
        values = self.columns[name]
        return Series(values, np.nan_to_num(self.columns.get(name + ERROR_SUFFIX, np.zeros(len(values)))))


def in_result_units(name: str, values: Floats, unit: str, earlier: dict[str, Floats]) -> Floats:
    """`unit` may be empty. An error in decibels needs its value among the `earlier` columns."""
    if unit in ("", "-"):
        return values
    if unit.casefold() in ("dbz", "db", "dbze") and name.startswith("reflectivity"):
        if name.endswith(ERROR_SUFFIX):
            return values * earlier.get("reflectivity", np.nan) * math.log(10) / 10
        with np.errstate(over="ignore"):
            return 10 ** (values / 10)
    units = _UNITS[name.removesuffix(ERROR_SUFFIX)]
    if units == "kg m-2 s-1" and "g" not in unit.casefold():  # a depth of rain in a time
        return values * unit_scale(unit, kind_in("mm/h")) * WATER_DENSITY
    return values * (unit_scale(unit, kind_in(units)) / unit_scale(units, kind_in(units)))


def nothing_to_compare(source: str) -> InputError:
    return InputError(
        f"{source} has no column to compare. Beside time it needs radius and spectrum, "
        f"or any of {', '.join(TIME_SERIES)}."
    )


def unused_note(unused: dict[str, str], used: Collection[str]) -> list[str]:
    """Takes the unused names, each with its bare form. What `export` adds to a table is no news."""
    exported = ("", "members", *(f"{name}_std" for name in used))
    names = [shown(name) for name, bare in unused.items() if bare not in exported]
    return [f"These columns were not compared: {', '.join(names)}."] if names else []


def solution_of_rows(rows: SchemeRows) -> Solution:
    for name, values in rows.columns.items():
        rows.refuse(np.isinf(values), f"{name} is infinite")
    rows.refuse(~(rows.columns["time"] >= 0), "time is missing or negative")
    if "reflectivity" in rows.columns:
        reason = 'reflectivity is negative; if it is in dBZ, name it "reflectivity [dBZ]"'
        rows.refuse(rows.columns["reflectivity"] < 0, reason)
    return (_spectra if "spectrum" in rows.columns else _moments)(rows)


def _moments(rows: SchemeRows) -> Solution:
    rows = rows.chosen(np.argsort(rows.columns["time"], kind="stable"))
    rows.refuse(rows.repeats("time"), "its time is that of an earlier row")
    solution = Solution(rows.source, rows.columns["time"])
    for name in filter(rows.columns.__contains__, TIME_SERIES):
        if np.isnan(rows.columns[name]).all():
            solution.notes.append(f"The column {name} is empty.")
        else:
            solution.series[name] = rows.series(name)
    return solution


def _spectra(rows: SchemeRows) -> Solution:
    time, radius = rows.columns["time"], rows.columns["radius"]
    rows.refuse(~(radius > 0), "radius is missing or not positive")
    if np.median(radius) > _RAINDROP_LIMIT:
        raise InputError(f'{rows.source}: the radii are too large for metres. Name the column "radius [um]".')
    order = np.lexsort((radius, time))
    times, starts = np.unique(time[order], return_index=True)
    solution = Solution(rows.source, times)
    for index, at_time in enumerate(map(rows.chosen, np.split(order, starts[1:]))):
        missing = np.isnan(at_time.columns["spectrum"])
        if not missing.all():
            at_time.refuse(missing, "spectrum is missing; write 0 for an empty bin")
            solution.spectra[index] = WaterSpectrum(_edges(at_time), *at_time.series("spectrum"))
    if empty := len(times) - len(solution.spectra):
        solution.notes.append(f"The column spectrum is empty at {counted(empty, 'time')}.")
    return solution


def _edges(rows: SchemeRows) -> Floats:
    """As given, or else midway between the radii in their logarithm."""
    rows.refuse(rows.repeats("radius"), "its time and radius are those of an earlier row")
    if all(name in rows.columns for name in EDGE_COLUMNS):
        lower, upper = (rows.columns[name] for name in EDGE_COLUMNS)
        edges = np.append(lower, upper[-1])
        sound = (lower > 0) & (edges[1:] > lower) & np.isclose(upper, edges[1:], rtol=1e-3, atol=0)
        rows.refuse(~sound, "the edges must be positive and rise, with no gap or overlap")
        return edges
    centres = np.log(rows.columns["radius"])
    if len(centres) == 1:
        raise rows.error(
            int(rows.labels[0]), "it is the only radius at its time, so the bin's width is unknown"
        )
    middles = (centres[1:] + centres[:-1]) / 2
    return np.exp([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])
