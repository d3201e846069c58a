"""Keys whose defaults follow other tables, or may change with a release.

A case remembers how each was written. So a change to the case fills it in anew, and a stored run that also
left it to its default is the same case, whatever value it got.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpusim._case.schema import ALL_VARIABLES
from gpusim._quantities import FORMAT_1_SERIES, TIME_SERIES

Settings = dict[str, Any]  # by dotted key

# Format 1 did not record which keys were left out. These are taken to have been, as (written, value).
FORMAT_1_DEFAULTS: dict[str, tuple[Any, Any]] = {"output.variables": (ALL_VARIABLES, FORMAT_1_SERIES)}


def with_settings(tables: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """Sets keys of checked tables, with no further check."""
    changed = dict(tables)
    for dotted, value in settings.items():
        table, key = dotted.split(".")
        changed[table] = replace(changed[table], **{key: value})
    return changed


def following_defaults(tables: Mapping[str, Any]) -> Settings:
    """The values of those keys that the tables leave to their defaults."""
    return {"output.variables": TIME_SERIES} if "all" in tables["output"].variables else {}
