"""Writes tables and figures whole or not at all."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpusim._errors import GpusimError, InputError
from gpusim._paths import resolved
from gpusim._storage import atomic
from gpusim._storage.replacement import check_replacement

_FORMULA_STARTS = ("=", "+", "-", "@")


def check_output(path: Path, overwrite: bool, *, as_hdf5: bool = False) -> None:
    """Refuses a bad place before any work is done. A table or a figure never replaces a result."""
    if not resolved(path).parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    check_replacement(path, overwrite, as_hdf5=as_hdf5)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yields the name to write to."""
    try:
        with atomic.replacing(resolved(path)) as temporary:
            yield temporary
    except OSError as error:
        raise GpusimError(f"Cannot write {path}: {atomic.cause_of(error, path)}.") from error


def heading(name: str, units: str) -> str:
    return name if units in ("", "1") else f"{name} [{units}]"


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
