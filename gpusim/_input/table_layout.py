"""Works out how a text table is laid out, from its first lines."""

import os
from collections import Counter
from pathlib import Path

from gpusim._errors import InputError
from gpusim._input.cells import (
    DELIMITERS,
    SPREADSHEET_ERROR,
    Line,
    NumberStyle,
    is_missing,
    is_number,
    lines_of,
    split,
)
from gpusim._input.text_table import Row, TextTable, is_value, row_of

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 1000, 200_000


def _sample(path: Path) -> list[Line]:
    sample, characters = [], 0
    for line in lines_of(path):
        sample.append(line)
        characters += len(line.text)
        if len(sample) == _SAMPLE_LINES or (characters > _SAMPLE_CHARACTERS and len(sample) > 20):
            break
    return sample


def _typical_rows(sample: list[Line], delimiter: str) -> list[tuple[str, ...]]:
    """The rows of numbers that have the commonest width, if this is the delimiter."""
    rows = [split(line.text, delimiter) for line in sample if not line.is_comment]
    if delimiter == ",":  # "1,5 200,5" is two numbers, not three.
        rows = [cells for cells in rows if not any(" " in cell and is_number(cell) for cell in cells)]
    rows = [
        cells
        for cells in rows
        if any(map(is_number, cells))
        and sum(is_value(cell) or is_missing(cell) for cell in cells) >= max(2, len(cells) / 3)
    ]
    widths = Counter(len(cells) for cells in reversed(rows)).most_common(1)
    return [cells for cells in rows if len(cells) == widths[0][0]]


def _delimiter_and_rows(sample: list[Line], path: Path) -> tuple[str, list[tuple[str, ...]]]:
    def merit(candidate: tuple[str, list[tuple[str, ...]]]) -> tuple[int, int]:
        rows = candidate[1]
        return len(rows), -sum(not (is_number(cell) or is_missing(cell)) for cells in rows for cell in cells)

    candidates = [(delimiter, _typical_rows(sample, delimiter)) for delimiter in DELIMITERS]
    best = max(candidates, key=merit)
    lone = [(line.text.strip(),) for line in sample if not line.is_comment and is_number(line.text.strip())]
    if len(lone) > len(best[1]):
        return DELIMITERS[0], [*lone]
    if not best[1]:
        raise InputError(f"{path} holds no rows of numbers in its first {_SAMPLE_LINES:,} lines.")
    return best


def read_text_table(path: str | os.PathLike[str]) -> TextTable:
    """Finds the encoding, delimiter, decimal mark and header of a table of numbers.

    table = read_text_table("moments.csv")
    lines, values = table.numbers([table.column("time"), table.column("water_content")])
    """
    path = Path(path)
    sample = _sample(path)
    delimiter, typical = _delimiter_and_rows(sample, path)
    columns = list(zip(*typical, strict=True))
    width = 1 + max(index for index, cells in enumerate(columns) if any(cells))
    rows = [row_of(line, delimiter, width) for line in sample]
    # A last column that is blank in every row still counts if the header names it.
    if any(len(row.cells) == len(columns) for row in rows if not row.is_comment):
        width = len(columns)
        rows = [row_of(line, delimiter, width) for line in sample]

    def mostly_values(cells: tuple[str, ...]) -> bool:
        present = [cell for cell in cells[1:] or cells if not is_missing(cell)]
        return 2 * sum(map(is_value, present)) >= len(present) and any(cells[1:] or cells)

    value_columns = [index for index in range(width) if mostly_values(columns[index])]

    def is_data(row: Row) -> bool:
        if row.is_comment or len(row.cells) != width or not value_columns:
            return False
        cells = [row.cells[index] for index in value_columns]
        sound = sum(is_value(cell) or is_missing(cell) for cell in cells)
        # A size row has a label or a blank where the data have their times.
        is_gap = cells[0] and (is_missing(cells[0]) or SPREADSHEET_ERROR.match(cells[0]))
        return bool(is_value(cells[0]) or (is_gap and any(map(is_number, cells)))) and 2 * sound >= len(cells)

    start = next((index for index, row in enumerate(rows) if is_data(row)), None)
    number_columns = tuple(
        index
        for index in value_columns
        if any(is_number(cell) or is_missing(cell) for cell in columns[index][-9:])
    )
    if start is None or not number_columns:
        raise InputError(f"{path} holds no rows of numbers under one another.")
    style = NumberStyle.seen_in((cell for cells in typical for cell in cells), delimiter)
    return TextTable(path, delimiter, style, width, number_columns, tuple(rows[:start]), rows[start].line)
