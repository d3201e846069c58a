"""Lines and cells of delimited text, and how a file writes its numbers."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from gpusim._errors import InputError
from gpusim._input.numerals import plain_characters, split_number
from gpusim._input.problems import shown
from gpusim._input.text_files import encoding_of, read_bytes

BLANKS = " "
DELIMITERS = ("\t", ";", "|", ",", BLANKS)  # in order of preference
_LONGEST_LINE = 1_000_000
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_COMMENT = re.compile(rf"\s*\"?(?!{SPREADSHEET_ERROR.pattern})(#|%|!|//|```)+")
_REMARK = re.compile(rf"\s(?!{SPREADSHEET_ERROR.pattern})#(?!/)")
_MISSING = {"", "nan", "-nan", "nat", "na", "n/a", "#n/a", "null", "none", "missing", "-", "--", "?"}
_SIMPLE_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DIGITS = r"(\d+[.,]?\d*|[.,]\d+|\d{1,3}([., ']\d{3})+([.,]\d+)?)"
_NUMBER = re.compile(rf"[+-]?({_DIGITS}([ed][+-]?\d+)?|inf(inity)?)", re.ASCII | re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


class Line(NamedTuple):
    number: int
    text: str
    is_comment: bool


def _repaired(text: str) -> str:
    """Reads a line that was not UTF-8 as Windows-1252."""
    if text.isascii() or not re.search("[\udc80-\udcff]", text):
        return text
    return text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def raw_lines(path: Path) -> Iterator[Line]:
    """Every line, numbered from 1. The file is never in memory as a whole."""
    encoding = encoding_of(read_bytes(path, "table", 4096), path)
    errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
    with path.open(encoding=encoding, errors=errors) as file:
        for number, text in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), start=1):
            if len(text) == _LONGEST_LINE:
                raise InputError(f"{path}, line {number}: it is longer than {_LONGEST_LINE:,} characters.")
            yield Line(number, _repaired(text).strip("\n\ufeff\x1a"), False)


def lines_of(path: Path) -> Iterator[Line]:
    """The lines that hold something, with comments marked and remarks cut off."""
    for number, text, _ in raw_lines(path):
        if comment := _COMMENT.match(text):
            yield Line(number, text[comment.end() :], True)
        elif text.strip(' \t\f,;|"\u00a0'):
            ends_in_remark = "#" in text and re.match(r"\s*[-+.\d]", text)
            yield Line(number, _REMARK.split(text)[0] if ends_in_remark else text, False)


def split(text: str, delimiter: str) -> tuple[str, ...]:
    if delimiter == BLANKS:
        text = text.replace("\t", " ").strip()
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    else:
        cells = list(filter(None, text.split(" "))) if delimiter == BLANKS else text.split(delimiter)
    return tuple(map(str.strip if text.isascii() else plain_characters, cells))


def is_number(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def has_decimal_mark(cell: str, mark: str) -> bool:
    """Whether the mark is in a number where it cannot be grouping thousands."""
    is_last = cell.count(mark) == 1 and re.findall("[.,]", cell)[-1] == mark
    return is_last and is_number(cell) and not _AMBIGUOUS.fullmatch(cell)


class NumberStyle(NamedTuple):
    """The marks that a file is seen to use, which settle what 1,250 and 1.250 mean."""

    decimal_mark: str | None
    grouping_mark: str | None
    remedy: str = "save the file with commas between cells, decimal points and no thousands separators"

    @classmethod
    def stated(cls, decimal_mark: str) -> "NumberStyle":
        return cls(decimal_mark, "," if decimal_mark == "." else ".")

    @classmethod
    def seen_in(cls, cells: Iterable[str], delimiter: str) -> "NumberStyle":
        decimal, grouping, unsettled = set(), set(), set()
        for cell in filter(is_number, cells):
            marks = re.findall("[.,]", cell)
            if _AMBIGUOUS.fullmatch(cell):
                unsettled.update(marks)
            elif len(marks) > 1:
                grouping.add(marks[0])
                decimal.add("," if marks[0] == "." else ".")
            else:
                decimal.update(marks)
        if not decimal and delimiter == ";" and unsettled:
            # Spreadsheets use semicolons where the comma is the decimal mark, so 1.250 stays in doubt.
            decimal = unsettled | {","}
        decimal = decimal or {"."}
        if delimiter == "," and decimal == {"."}:
            grouping.add(",")
        decimal_mark, grouping_mark = (each.pop() if len(each) == 1 else None for each in (decimal, grouping))
        return cls(decimal_mark, grouping_mark)

    def number(self, cell: str) -> float:
        """The value of a cell; NaN if it is marked as missing."""
        if self.decimal_mark == "." and len(cell) < 100 and _SIMPLE_NUMBER.fullmatch(cell):
            return float(cell)
        if is_missing(cell):
            return math.nan
        if is_number(cell) and "inf" in cell.lower():
            return float(cell)
        settled = (self.decimal_mark, self.grouping_mark) if self.decimal_mark else ()
        if (ambiguous := _AMBIGUOUS.fullmatch(cell)) and ambiguous[1] not in settled:
            raise InputError(
                f"the mark in {shown(cell)} could stand for decimals or thousands; {self.remedy}"
            )
        parts = split_number(cell, self.decimal_mark or ".") if is_number(cell) else None
        if parts is None or parts[1]:
            raise InputError(f"{shown(cell)} is not a number")
        return float(parts[0])
