"""The checked [clouds] table: a column for each key of [initial] that varies, and for each label."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpusim._input.cloud_column import CloudColumn, cloud_blocks
from gpusim._words import counted


class Written(NamedTuple):
    """How the table gave a column, before the product of its points and lists was taken."""

    is_of_points: bool
    repeat: int
    length: int  # 0 for "all"


@dataclass(frozen=True, eq=False, repr=False)
class Clouds:
    """`len` counts them. Values are in SI, and NaN in a cloud that is missing."""

    count: int
    # By dotted key, or by a label's name, which has no dot. A file's records are under initial.measured.
    columns: Mapping[str, CloudColumn]
    notices: tuple[str, ...] = ()
    written: Mapping[str, Written] = field(default_factory=dict)  # without what was found in files
    surveys: dict[Any, Any] = field(default_factory=dict)  # what cloud_census.py found, by the case's modes

    def __len__(self) -> int:
        return self.count

    def __repr__(self) -> str:
        return f"<{counted(self.count, 'cloud')} with {', '.join(self.columns)}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Clouds) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def keys_of(self, mode: str) -> dict[str, CloudColumn]:
        """The columns of the mode with this label, by their keys."""
        parts = ((*name.rpartition("."), column) for name, column in self.columns.items())
        return {key: column for label, _, key, column in parts if label == mode}

    @property
    def width(self) -> int:
        """The values of one cloud."""
        return sum(each.values.shape[1] if each.is_by_bin else 1 for each in self.columns.values())

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(str(self.count).encode())
        for name, column in sorted(self.columns.items()):
            meaning = {key: value for key, value in column.attributes.items() if key != "origin"}
            digest.update(json.dumps([name, meaning], sort_keys=True).encode())
            for values in map(column.at, cloud_blocks(self.count, self.width)):
                if values.dtype == object:
                    digest.update("".join(f"{text}\0" for text in values).encode())
                else:
                    digest.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()[:32]

    def starts_with(self, other: "Clouds") -> bool:
        """Whether these are the other clouds, or those and more. More may change the form of the labels."""
        if other.count >= self.count:
            return self == other
        ours, theirs = (
            Clouds(other.count, {name: column for name, column in each.columns.items() if "." in name})
            for each in (self, other)
        )
        return ours == theirs

    def outline(self) -> dict[str, Any]:
        """All but the values, for JSON."""
        columns = {name: {"attributes": dict(column.attributes)} for name, column in self.columns.items()}
        figures = {name: getattr(self, name) for name in ("count", "digest", "notices", "written")}
        return figures | {"columns": columns}

    @classmethod
    def outlined(cls, outline: Mapping[str, Any], values_of: Callable[[str, str], Any]) -> "Clouds":
        """The inverse, given each column's values by the digest and its name."""
        columns = {
            name: CloudColumn(values_of(outline["digest"], name), each["attributes"])
            for name, each in outline["columns"].items()
        }
        written = {name: Written(*each) for name, each in outline["written"].items()}
        clouds = cls(outline["count"], columns, tuple(outline["notices"]), written)
        vars(clouds)["digest"] = outline["digest"]
        return clouds

    def contents(self) -> dict[str, Any]:
        """The outline with the values, which have None for NaN."""
        outline = self.outline()
        for name, column in self.columns.items():
            values = column.at(slice(0, self.count))
            listed = (
                np.where(np.isnan(values), np.array(None), values) if values.dtype.kind == "f" else values
            )
            outline["columns"][name] |= {"type": values.dtype.str, "values": listed.tolist()}
        return outline

    def part(self, clouds: slice) -> "Clouds":
        """The keys of some of them, read in one go."""
        columns = {
            name: CloudColumn(each.at(clouds), each.attributes)
            for name, each in self.columns.items()
            if "." in name
        }
        return Clouds(clouds.stop - clouds.start, columns)

    def in_memory(self) -> "Clouds":
        """Stored clouds, which then need their file no more."""
        columns = {
            name: replace(each, values=each.values[: each.values.shape[0]])
            for name, each in self.columns.items()
        }
        return replace(self, columns=columns)
