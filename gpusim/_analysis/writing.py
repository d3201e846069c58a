"""Writes tables as CSV."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gpusim._analysis.moments import Moments
from gpusim._storage.replacement import writing

Block = dict[str, Any]  # some rows of a table, as columns under their headings
_FORMULA_STARTS = ("=", "+", "-", "@")


def heading(name: str, units: str) -> str:
    return name if units in ("", "1") else f"{name} [{units}]"


def statistics_columns(name: str, units: str, moments: Moments) -> Block:
    columns = {
        name: moments.mean,
        f"{name}_std": moments.std,
        f"{name}_standard_error": moments.standard_error,
    }
    return {heading(label, units): values for label, values in columns.items()}


def write_csv(path: Path, headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Numbers keep every digit, and NaN is an empty cell."""
    with writing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(headings)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    return "" if math.isnan(value) else value
