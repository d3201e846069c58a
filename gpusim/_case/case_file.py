"""Reads a case from TOML or JSON, and single settings from the command line."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gpusim._case.case import Case, build_case, case_of_tables, value_at, with_defaulted
from gpusim._case.clouds import Clouds
from gpusim._case.defaults import FORMAT_1_DEFAULTS
from gpusim._case.rare_rules import lost_score
from gpusim._errors import InputError
from gpusim._input.files import Files
from gpusim._input.problems import shown
from gpusim._input.text_files import CASE_FILE_LIMITS, MOST_TOML_BYTES, decoded, read_bytes
from gpusim._input.validators import plain
from gpusim._paths import PathLike, user_path

_TOML_HINTS = {
    "[“”„‘’]": "Use straight quotes.",  # noqa: RUF001
    "[\u00a0\u202f\u200b]": "It holds a non-breaking or invisible space; type it again.",
    r'=\s*"[^"]*\\': "Write a path with forward slashes, or in single quotes.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in lower case.",
    r"=\s*[+-]?\d+,\d+\s*(#|$)": "Write a number with a decimal point and no commas.",
    r"=\s*[+-]?(\.\d+|\d+\.(?!\d))": "A number needs a digit on both sides of its point.",
    r"=\s*\[?\s*[^\s\"'\[#]*[ ]*[^\W\deE]": 'Put names and quantities in quotes, as in "9.3 um".',
    r"^\s*(;|//|!|%)": "A comment starts with #.",
    r"^[^=]*:": "Write key = value.",
}


def _toml_tables(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        reason = str(error)
    place = re.search(r" \(at line (\d+), column \d+\)", reason)
    if not place:
        raise InputError(f"{source} is not valid TOML: {reason}.")
    line = text.split("\n")[int(place[1]) - 1].strip(" \t")[:200]
    if "twice" in reason or "overwrite" in reason:
        hint = "A key or table can be given only once; modes that add up are each headed [[initial]]."
    else:
        hint = next((hint for pattern, hint in _TOML_HINTS.items() if re.search(pattern, line)), "")
    reason = reason[: place.start()]
    raise InputError(f"{source}, line {place[1]}: {shown(line)} is not valid TOML: {reason}. {hint}".strip())


def _json_tables(text: str, source: str, kernel_function: Callable[..., Any] | None) -> dict[str, Any]:
    def restored(value: Any) -> Any:
        if isinstance(value, list):
            return [restored(item) for item in value]
        return kernel_function if kernel_function is not None and value == "function" else value

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise ValueError(f"{shown(key)} is given twice")
            entries[key] = restored(value) if key in ("kernel", "collisions.kernel") else value
            if kernel_function and (key, value) == ("score", "function"):
                entries[key] = lost_score
        return entries

    try:
        tables = json.loads(text, object_pairs_hook=table)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    if not isinstance(tables, dict):
        raise InputError(f"{source} must hold one JSON object, with the tables of a case.")
    return tables


def read_case(path: PathLike, settings: Mapping[str, Any] | None = None) -> Case:
    """Reads a TOML case file, or the JSON of `Case.to_json`. `settings` are applied before checking."""
    path = user_path(path)
    content = read_bytes(path, "case file")
    text = decoded(content, path)
    is_json = text.lstrip().startswith("{")
    if len(content) > MOST_TOML_BYTES and not is_json:
        raise InputError(f"{path} is over the limit of {CASE_FILE_LIMITS}.")
    tables = _json_tables(text, str(path), None) if is_json else _toml_tables(text, str(path))
    return case_of_tables(tables, Files(path.absolute().parent), (settings or {}).items())


def case_from_json(
    text: str,
    kernel_function: Callable[..., Any] | None = None,
    cloud_values: Callable[[str, str], Any] | None = None,
) -> Case:
    """The inverse of `Case.to_json`, which keeps every stored value whatever the defaults are today.

    `kernel_function` stands in for a kernel stored as "function". `cloud_values` is for the text of
    `stored_json`, as in `Clouds.outlined`.
    """
    tables = _json_tables(text, "The stored case", kernel_function)
    written = tables.pop("defaults", None)
    clouds = (
        Clouds.outlined(tables.pop("clouds"), cloud_values) if cloud_values and "clouds" in tables else None
    )
    case = build_case(tables, Files(Path.cwd()), stored=clouds)
    if written is None:
        written = {
            key: form for key, (form, value) in FORMAT_1_DEFAULTS.items() if value_at(case, key) == value
        }
    return with_defaulted(case, plain(written), {})


def parse_setting(text: str) -> tuple[str, Any]:
    """Splits table.key=value. The value is TOML, but text needs no quotes; none at all removes the key."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"The setting {shown(text)} must have the form table.key=value.")
    return key.replace('"', ""), _setting_value(value) if value else None


def _setting_value(text: str) -> Any:
    try:
        # A # would start a comment, but it belongs to units such as #/cc.
        if "#" not in text or text[0] in "\"'[":
            return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if re.fullmatch(r"\[[^\[\]]*\]", text):  # The shell has taken the quotes from its items.
            return [_setting_value(item.strip()) for item in text[1:-1].split(",") if item.strip()]
    return text
