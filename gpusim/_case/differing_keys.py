"""Where two cases differ."""

from typing import Any

from gpusim._case import schema
from gpusim._case.case import Case
from gpusim._case.keys import CONTENT_KEYS, labelled_modes
from gpusim._case.sweep_table import sweep_entries


def _comparable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_comparable(item) for item in value]
    return "function" if callable(value) else value


def _values_by_key(case: Case, left_out: list[str]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for name in schema.TABLES:
        if name not in left_out:
            table = getattr(case, name)
            tables |= labelled_modes(name, table) if name in schema.MODE_TABLES else {name: table}
    values = {
        # The contents come after the path, and take its place.
        f"{label}.{'file' if key in CONTENT_KEYS else key}": value
        for label, table in tables.items()
        for key, value in vars(table).items()
    }
    sweep = sweep_entries(case.sweep) if case.sweep else {}
    values["clouds"] = case.clouds
    return _comparable(values | {f"sweep.{key}": value for key, value in sweep.items()})


def differences(one: Case, other: Case) -> list[str]:
    """The dotted keys whose resolved values differ; a table's name if its numbers of modes do.

    Two Python kernels count as equal. A table file counts by its contents, not by its path.
    """
    unlike = [name for name in schema.MODE_TABLES if len(getattr(one, name)) != len(getattr(other, name))]
    ours, theirs = _values_by_key(one, unlike), _values_by_key(other, unlike)
    return unlike + [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
