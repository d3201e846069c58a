"""Reads another scheme's moments or spectra from a text table."""

import re
from pathlib import Path

from gpusim._analysis.scheme_columns import (
    DBZ_NAMES,
    SERIES_COLUMNS,
    SPECTRUM_COLUMNS,
    SchemeRows,
    in_result_units,
    nothing_to_compare,
    solution_of_rows,
    unused_note,
)
from gpusim._analysis.solution import Solution
from gpusim._errors import InputError
from gpusim._input.numerals import plain_characters
from gpusim._input.table_layout import read_text_table
from gpusim._input.text_table import TextTable, bare_name
from gpusim._quantities import TIME_SERIES


def read_scheme_table(path: Path) -> Solution:
    table = read_text_table(path)
    has_spectra = table.find("spectrum") is not None or table.find("radius") is not None
    places = {
        name: table.column(name) for name in (("time", "radius", "spectrum") if has_spectra else ["time"])
    }
    for name in SPECTRUM_COLUMNS if has_spectra else (*DBZ_NAMES, *SERIES_COLUMNS):
        if (place := table.find(name)) is not None:
            places[name] = place
    if not has_spectra and places.keys().isdisjoint((*TIME_SERIES, *DBZ_NAMES)):
        raise nothing_to_compare(str(path))
    lines, numbers = table.numbers(list(places.values()))
    rows = SchemeRows(str(path), {}, lines, table.error)
    for (name, place), values in zip(places.items(), numbers.T, strict=True):
        line, unit = _stated_unit(table, name, place)
        name, unit = ("reflectivity", "dBZ") if name in DBZ_NAMES else (name, unit)
        try:
            rows.columns[name] = in_result_units(name, values, unit, rows.columns)
        except InputError as error:
            raise table.error(line, f"{name}: {error}") from None
    solution = solution_of_rows(rows)
    unused = {name: bare_name(name) for place, name in enumerate(table.names) if place not in places.values()}
    solution.notes += unused_note(unused, places)
    return solution


def _stated_unit(table: TextTable, name: str, place: int) -> tuple[int, str]:
    """A unit in brackets after the name, or in a row below the names, with its line."""
    rows = sorted({row for row in table.name_rows if not row.is_comment or row == table.name_rows[0]})
    names = next((row for row in table.name_rows if bare_name(row.cells[place]) == name), rows[0])
    stated = [(names.line, unit) for unit in re.findall(r"[(\[](.*)[)\]]", names.cells[place])]
    stated += [(row.line, row.cells[place]) for row in rows if row.line > names.line]
    for line, text in stated:
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", plain_characters(text))
        if unit not in ("", "-") and bare_name(text) != name:
            return line, unit
    return names.line, ""
