"""Writes tables and figures whole or not at all."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpusim._errors import GpusimError, InputError
from gpusim._storage import atomic

_FORMULA_STARTS = ("=", "+", "-", "@")


def check_output(path: Path, overwrite: bool) -> None:
    """Refuses a bad place before any work is done. Not even `overwrite` replaces a result."""
    if not path.resolve().parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file.")
    with path.open("rb") as file:
        if file.read(4) == b"\x89HDF":
            raise InputError(f"{path} is an HDF5 file, which a table or a figure never replaces.")
    if not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite.")


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yields the name to write to."""
    try:
        with atomic.replacing(path.resolve()) as temporary:
            yield temporary
    except OSError as error:
        raise GpusimError(f"Cannot write {path}: {(error.strerror or str(error)).lower()}.") from error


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
