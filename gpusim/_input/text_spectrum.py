"""Finds a spectrum in a text table with one row per size or one row per time."""

import bisect
import itertools
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from gpusim._errors import InputError
from gpusim._input.cells import NumberStyle, is_missing, is_number, lines_of, split
from gpusim._input.found_spectrum import MOST_MEASURED_BINS, FoundSpectrum
from gpusim._input.problems import shown
from gpusim._input.spectrum_source import SpectrumSource
from gpusim._input.text_table import Row, TextTable, bare_name

_SIZE = r"\d+(?:[.,]\d*)?(?:[ed][+-]?\d+)?"
# 3.5, 3.5 um, D=3.5 or 2-5
_SIZE_HEADING = re.compile(
    rf"([^\d.,]*?)({_SIZE})(?:\s*(?:-|to)\s*({_SIZE}))?\s*([(\[]?(?:[uµμnmc]?m|microns?)[)\]]?)?",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(r"(^|_)(time|date|datetime|timestamp|utc)(_|$)")
_SIZE_NAME = re.compile(r"^(diam|radi|size|cent|mid|lower|upper|[dr]p?(_|$))")
_INDEX_NAMES = ("bin", "index", "channel", "class")
_VALUE_NAME = re.compile(r"^(conc|dn|n_?d?$|value|count|number)")


class Records:
    """One record is found without keeping the file. A sweep asks for more, so then it is kept."""

    def __init__(self, table: TextTable) -> None:
        self.table = table
        self._asked_before = False
        self._packed: list[tuple[int, str]] = []  # a tenth of the memory of separate cells

    def get(self, index: int, after_line: int) -> Row:
        """Counts from 0, starting with the first data row below that line."""
        if self._asked_before:
            self._packed = self._packed or [(row.line, "\n".join(row.cells)) for row in self.table.rows()]
            first = bisect.bisect_left(self._packed, (after_line + 1,))
            for line, cells in self._packed[first + index : first + index + 1]:
                return Row(line, tuple(cells.split("\n")))
            count = len(self._packed) - first
        else:
            self._asked_before, count = True, 0
            for row in itertools.dropwhile(lambda row: row.line <= after_line, self.table.rows()):
                if count == index:
                    return row
                count += 1
        raise InputError(
            f"row = {index} is beyond the {count} records of {self.table.path}, which count from 0."
        )


class _SizeRow(NamedTuple):
    row: Row
    columns: list[int]
    sizes: np.ndarray  # [cell, (centre,) or (lower, upper)]


def _with_sizes(found: FoundSpectrum, sizes: np.ndarray) -> FoundSpectrum:
    if sizes.shape[1] == 1:
        found.centres = sizes[:, 0]
    elif sizes.shape[1] == 2:
        found.bounds = sizes
    return found


def _unskipped(table: TextTable, keys: SpectrumSource, columns: tuple[int, ...]) -> list[int]:
    if keys.columns is not None:
        return [table.column(name) for name in keys.columns]
    skip = keys.skip_columns or 0
    skipped = range(skip) if isinstance(skip, int) else [table.column(name) for name in skip]
    return [column for column in columns if column not in skipped]


def _check_unnamed_columns(table: TextTable, columns: list[int], numbers: np.ndarray) -> None:
    """Refuses a table that has the width of (centre, value) or (lower, upper, value) but is neither."""
    names = [bare_name(table.names[column]) for column in columns] if table.names else [""]
    first = numbers[:, 0]
    leaves_gaps = (numbers[:-1, 1] < first[1:]).any()
    value_is_blank = any(_VALUE_NAME.match(bare_name(name)) for name in table.names[columns[-1] + 1 :])
    if any(map(_VALUE_NAME.match, names[:-1])) or _SIZE_NAME.match(names[-1]) or "width" in "".join(names):
        reason = "by their names, its columns are not (centre, value) or (lower, upper, value)"
    elif value_is_blank and not _VALUE_NAME.match(names[-1]):
        reason = "the column that is named like the values holds no numbers"
    elif len(columns) == 3 and _counts_up(first) and (names[0] in _INDEX_NAMES or leaves_gaps):
        reason = "its first column seems to number the rows"
    elif len(columns) == 3 and not table.names and any(len(row.cells) == 2 for row in table.headings[-1:]):
        reason = "its header has two names, but its rows have three cells"
    else:
        return
    raise InputError(f"{table.path}: {reason}. Pick the size and the value with columns = [...].")


def _counts_up(numbers: np.ndarray) -> bool:
    return numbers.size > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _one_row_per_size(table: TextTable, keys: SpectrumSource) -> FoundSpectrum:
    columns = _unskipped(table, keys, table.number_columns)
    if keys.columns is None:
        named = [table.column(key) for key in (keys.edges, keys.centres, keys.widths) if isinstance(key, str)]
        # Data frames are saved with an unnamed first column that numbers the rows.
        row_numbers = [0] if table.names and not table.names[0] and len(columns) > 2 else []
        columns = [column for column in columns if column not in named + row_numbers]
    sizes_given = keys.edges is not None or keys.centres is not None
    if len(columns) not in ((1,) if sizes_given else (2, 3)):
        wanted = "with edges or centres, one is needed" if sizes_given else "two or three are needed"
        listed = f" among {shown(table.names)}" if table.names else ""
        raise InputError(
            f"{table.path} gives {len(columns)} columns of numbers, but {wanted}. If it has one row per "
            f"size, pick them with columns = [...]{listed}. If it has one row per time, pick one with row."
        )
    lines, numbers = table.numbers(columns, MOST_MEASURED_BINS)
    if keys.columns is None and not sizes_given:
        _check_unnamed_columns(table, columns, numbers)
    found = _with_sizes(
        FoundSpectrum(table.path, numbers[:, -1], [f"line {line}" for line in lines]), numbers[:, :-1]
    )
    return found.with_given_sizes(keys, lambda name: table.numbers([table.column(name)])[1][:, 0])


def _sizes_in(table: TextTable, row: Row) -> _SizeRow | None:
    """The cells of a heading that are written alike and each hold a size or a range of sizes."""
    matches = {
        column: match
        for column, cell in enumerate(row.cells)
        if len(cell) < 100 and (match := _SIZE_HEADING.fullmatch(cell))
    }
    forms = {column: (match[1], bool(match[3]), match[4]) for column, match in matches.items()}
    if len(forms) < 2:
        return None
    usual = Counter(forms.values()).most_common(1)[0][0]
    columns = [column for column, form in forms.items() if form == usual]
    cells = [[size for size in matches[column].group(2, 3) if size] for column in columns]
    style = NumberStyle.seen_in(itertools.chain(*cells), table.delimiter)
    if any(cell.count(",") for cell in itertools.chain(*cells)) and table.style.decimal_mark == ",":
        style = table.style
    try:
        return _SizeRow(row, columns, np.array([list(map(style.number, sizes)) for sizes in cells]))
    except InputError as error:
        raise table.error(row.line, str(error)) from None


def _chosen_size_row(table: TextTable, index: int) -> _SizeRow:
    line = next((line for line in lines_of(table.path) if line.number > index), None)
    if line and line.number == index + 1:
        cells = split(line.text, table.delimiter)
        if sizes := _sizes_in(
            table, Row(line.number, cells[: table.width] + tuple(filter(None, cells[table.width :])))
        ):
            return sizes
    raise table.error(
        index + 1, f"it holds no sizes, though size_row = {index} points to it (lines count from 0)"
    )


def _size_row(table: TextTable, keys: SpectrumSource) -> _SizeRow | None:
    if keys.size_row is not None:
        return _chosen_size_row(table, keys.size_row)
    candidates = [
        sizes
        for row in table.headings
        if (sizes := _sizes_in(table, row)) and 2 * len(sizes.columns) >= len(table.number_columns)
    ]
    if keys.edges is not None or keys.centres is not None:
        return candidates[0] if candidates else None
    # 1, 2, 3 and so on are more likely the bins' numbers than their sizes.
    steps = [(sizes, np.diff(sizes.sizes[:, 0])) for sizes in candidates if not _counts_up(sizes.sizes[:, 0])]
    likely = [sizes for sizes, step in steps if (step > 0).all() or (step < 0).all()]
    if len(likely) == 1:
        return likely[0]
    lines = [sizes.row.line for sizes in likely or candidates] or [table.first_line]
    options = " or ".join(f"size_row = {line - 1} for line {line}" for line in lines[:5])
    raise InputError(
        f"{table.path} does not show which line holds the sizes: give {options}, or edges or centres."
    )


def _value_columns(table: TextTable, keys: SpectrumSource, sizes: _SizeRow | None) -> list[int]:
    if sizes is None or keys.columns is not None or keys.skip_columns is not None:
        times = [column for column, name in enumerate(table.names) if _TIME_NAME.search(bare_name(name))]
        # A bin that is blank in every record still has its column.
        aligned = sizes.columns if sizes and len(sizes.row.cells) == table.width else []
        columns = _unskipped(table, keys, tuple(sorted({*table.number_columns, *aligned})))
        return [column for column in columns if column not in times]
    shift = table.width - len(sizes.row.cells)
    if shift and (len(sizes.columns) >= table.width or sizes.columns[-1] + 1 < len(sizes.row.cells)):
        reason = "its sizes do not line up with the data; give the leading columns to skip as skip_columns"
        raise table.error(sizes.row.line, reason)
    for column in set(table.number_columns) - {0, *(column + shift for column in sizes.columns)}:
        # A named column beside the bins is something else, such as a total. Any other may be a lost bin.
        heading = sizes.row.cells[column - shift] if column >= shift else "unnamed"
        is_among = sizes.columns[0] < column - shift < sizes.columns[-1]
        if is_among or is_missing(heading) or re.search(r"^#|^inf|\d$", heading):
            reason = (
                f"{shown(heading)} in column {column + 1} is not a size; correct it, or give skip_columns"
            )
            raise table.error(sizes.row.line, reason)
    return [column + shift for column in sizes.columns]


def _one_row_per_time(records: Records, keys: SpectrumSource, index: int) -> FoundSpectrum:
    table = records.table

    def labelled(name: str) -> np.ndarray:
        for row in table.headings:
            if bare_name(row.cells[0]) == bare_name(name) and (sizes := _sizes_in(table, row)):
                return sizes.sizes[:, 0]
        raise InputError(f"{table.path} has no row of sizes that starts with {shown(name)}.")

    sizes = _size_row(table, keys)
    columns = _value_columns(table, keys, sizes)
    for row in table.headings[-1:]:
        is_after_sizes = sizes and row.line > sizes.row.line and not row.is_comment
        if is_after_sizes and not row.cells[0] and all(map(is_number, row.cells[1:])):
            raise table.error(row.line, "this record has no time; give it one, or start the line with #")
    record = records.get(index, sizes.row.line if sizes else 0)
    places = [f"line {record.line}, column {column + 1}" for column in columns]
    found = FoundSpectrum(table.path, np.array(table.values(record, columns)), places)
    if sizes and keys.edges is None and keys.centres is None:
        if len(sizes.columns) == len(columns):
            _with_sizes(found, sizes.sizes)
        elif sizes.sizes.shape == (len(columns) + 1, 1) and len(sizes.row.cells) != table.width:
            found.edges = sizes.sizes[:, 0]
        elif len(sizes.row.cells) == table.width and set(columns) <= set(sizes.columns):
            _with_sizes(found, sizes.sizes[[sizes.columns.index(column) for column in columns]])
        else:
            reason = f"it has {len(sizes.columns)} sizes for {len(columns)} values; check skip_columns"
            raise table.error(sizes.row.line, reason)
    return found.with_given_sizes(keys, labelled)


def text_spectrum(records: Records, keys: SpectrumSource) -> FoundSpectrum:
    table = records.table
    if keys.variable is not None:
        raise InputError(f"variable is for NetCDF, but {table.path} is text: pick columns with columns.")
    if keys.row is not None:
        return _one_row_per_time(records, keys, keys.row)
    if keys.size_row is not None:
        raise InputError("size_row is for a table with one row per time, so pick a record with row.")
    return _one_row_per_size(table, keys)
