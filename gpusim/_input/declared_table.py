"""What the formats that declare their own layout have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gpusim._input.cells import is_number
from gpusim._input.numerals import rounded
from gpusim._input.text_table import Row, TextTable


class Packing(NamedTuple):
    """How one column is written. Markers and limits refer to the numbers before they are scaled."""

    scale: float = 1.0
    offset: float = 0.0
    markers: tuple[float | str, ...] = ()
    least: float = -math.inf
    most: float = math.inf

    def unpacked(self, number: float) -> float:
        if number in self.markers or not self.least <= number <= self.most:
            return math.nan
        return rounded(number * self.scale + self.offset) if self.rescales else number

    @property
    def rescales(self) -> bool:
        return (self.scale, self.offset) != (1, 0)


@dataclass(frozen=True)
class DeclaredTable(TextTable):
    """A table whose header says where its records are, and how to read their numbers."""

    header_is_stated: bool = field(default=True, kw_only=True)
    format_name: str
    declared_names: tuple[Row, ...]
    packings: tuple[Packing, ...]
    coordinates: tuple[int, ...]  # the columns of independent variables
    stated_units: tuple[str, ...]

    @property
    def name_rows(self) -> list[Row]:
        return list(self.declared_names)

    def values(self, row: Row, columns: Sequence[int]) -> list[float]:
        if len(row.cells) != self.width:
            raise self.error(
                row.line, f"the record has {len(row.cells)} values, but the header declares {self.width}"
            )
        cells = (
            "" if not is_number(cell) and cell in packing.markers else cell
            for cell, packing in zip(row.cells, self.packings, strict=True)
        )
        written = super().values(Row(row.line, tuple(cells)), columns)
        return [self.packings[place].unpacked(number) for place, number in zip(columns, written, strict=True)]

    def with_marker(self, marker: float) -> "DeclaredTable":
        """Users quote a marker as the file has it, and scaling would hide it."""
        packings = [
            packing._replace(markers=(*packing.markers, marker)) if packing.rescales else packing
            for packing in self.packings
        ]
        return replace(self, packings=tuple(packings))

    def description(self, columns: Sequence[int]) -> str:
        scaled = any(self.packings[column].rescales for column in columns)
        return f", read as {self.format_name}" + (" with its scale factors" if scaled else "")
