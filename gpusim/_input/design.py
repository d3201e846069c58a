"""Reads the points of a sweep from a table whose columns are case keys."""

import itertools
import re
from pathlib import Path

from gpusim._errors import InputError
from gpusim._input.cells import DELIMITERS, Line, NumberStyle, is_number, lines_of, split
from gpusim._input.problems import shown

_KEY_WITH_UNIT = re.compile(r"([A-Za-z]+(?:\.\d+)?\.[A-Za-z][\w -]*?)\s*(?:[(\[](.*)[)\]])?")
_MOST_TITLE_LINES = 100


def _header(lines: list[Line], path: Path) -> tuple[Line, str]:
    """The first line that has nothing but dotted keys, and its delimiter."""
    for line, delimiter in itertools.product(lines[:_MOST_TITLE_LINES], DELIMITERS):
        names = [name for name in split(line.text, delimiter) if name]
        if names and all(map(_KEY_WITH_UNIT.fullmatch, names)):
            return line, delimiter
    seen = f", but line {lines[0].number} is {shown(lines[0].text)}" if lines else ""
    raise InputError(f"{path} needs a header of case keys only, such as box.droplets,initial.radius{seen}.")


def read_design(path: Path, most: int) -> tuple[dict[str, str], ...]:
    """One point for each row. A blank cell leaves the case's own value; a unit may follow a column's key."""
    uncommented = (line for line in lines_of(path) if not line.is_comment)
    lines = list(itertools.islice(uncommented, most + _MOST_TITLE_LINES + 1))
    header, delimiter = _header(lines, path)
    rows = {line.number: split(line.text, delimiter) for line in lines if line.number > header.number}
    if not rows:
        raise InputError(f"{path} has no rows below its header.")
    if len(rows) > most:
        raise InputError(f"{path} is over the limit of {most:,} sweep points.")
    headings = [_KEY_WITH_UNIT.fullmatch(name) for name in split(header.text, delimiter)]
    keys = [heading[1] for heading in headings if heading]
    if len(set(keys)) < len(keys):
        raise InputError(f"{path}, line {header.number}: two columns have the same key.")
    named = max(index for index, heading in enumerate(headings) if heading) + 1
    style = NumberStyle.seen_in(itertools.chain(*rows.values()), delimiter)

    def setting(cell: str, unit: str | None) -> str:
        if not is_number(cell):
            return cell
        # Digits alone stay as they are: a seed has more of them than a float keeps.
        return f"{cell if cell.isdigit() else style.number(cell)} {unit or ''}".strip()

    points = []
    for number, cells in rows.items():
        try:
            if len(cells) < named or any(cells[named:]):
                raise InputError(f"it has {len(cells)} cells, but the header has {named}")
            pairs = zip(headings, cells, strict=False)
            points.append({key[1]: setting(cell, key[2]) for key, cell in pairs if key and cell})
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
    return tuple(points)
