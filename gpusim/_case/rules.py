"""Rules between the keys of a table, and the defaults that depend on other keys."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpusim._case import schema
from gpusim._case.draft import Draft
from gpusim._case.keys import keys_of
from gpusim._case.levels import MOST_LEVELS
from gpusim._case.method import MOST_DROPLETS
from gpusim._case.schema import SAME_TIME, times_of
from gpusim._input import units
from gpusim._input.files import Files
from gpusim._input.found_spectrum import values_kind
from gpusim._input.problems import Omission, shown
from gpusim.physics._catalogue import KERNELS, PARAMETER_KEYS

MOST_REALIZATIONS = 10**9
_ON_EDGE = 1e-6  # relative; wide enough for single precision
_TRACE = 1e-9  # of the droplets and of the water
_PER_TIME = re.compile(r"\b(s|sec|min|h)(\b|⁻)")


def keys_of_distribution(distribution: str) -> tuple[str, ...]:
    return ("distribution", "max_radius", "per", *schema.KEYS_OF_DISTRIBUTION[distribution])


def _mode(draft: Draft, files: Files) -> None:
    distribution = draft.valid.get("distribution")
    if distribution is None:
        return
    purpose = f'distribution = "{distribution}"'
    for key in keys_of(draft.table):
        if key in draft.given and key not in keys_of_distribution(distribution):
            draft.refuse(key, f"it does not apply to {purpose}")
    if distribution == "table":
        draft.require("file", "size", "size_unit", "values", "values_unit", purpose=purpose)
        _measured(draft, files)
    elif distribution == "bins":
        draft.require("mass_edges", "concentration", "water_content", purpose=purpose)
        _bins(draft)
    else:
        shape = {"gamma": ["nu"], "lognormal": ["geometric_std"]}.get(distribution, [])
        draft.require(*shape, purpose=purpose)
        _analytic(draft, distribution)


def _source(draft: Draft, files: Files) -> None:
    for key in ("concentration", "water_content"):
        if key in draft.given and key not in draft.valid and _PER_TIME.search(str(draft.given[key])):
            draft.problems.add(
                f"{draft.label}.{key} is what arrives in each {draft.label}.per, so its unit has no time"
            )
    _mode(draft, files)


def _analytic(draft: Draft, distribution: str) -> None:
    for key in ("concentration", "water_content"):
        if isinstance(draft.valid.get(key), tuple):
            draft.refuse(key, 'a list is only for distribution = "bins"')
    size = "median_radius" if distribution == "lognormal" and draft.has("median_radius") else "radius"
    three = ("concentration", "water_content", size)
    if all(key in draft.given for key in three):
        draft.problems.add(f"{draft.names(three)} over-determine the spectrum: give only two of them")
    elif sum(draft.has(key) for key in three) < 2:
        draft.problems.add(Omission(f"Two of {draft.names(three)} are required"))
    elif not draft.has(size) and (zeros := [key for key in three if draft.valid.get(key) == 0]):
        draft.refuse(zeros[0], f"it can be zero only if the droplets' size is given as {draft.label}.{size}")
    elif draft.valid.get("mass_multiple", 1) != 1 and not draft.has("radius"):
        draft.refuse("mass_multiple", f"it multiplies the mass of {draft.label}.radius, which is not given")


def _bins(draft: Draft) -> None:
    edges = draft.valid.get("mass_edges")
    for key in ("concentration", "water_content"):
        values = draft.valid.get(key)
        if isinstance(values, float):
            draft.refuse(key, "it must be a list, with one value for each bin")
        elif edges and values is not None and len(values) != len(edges) - 1:
            draft.refuse(key, f"it has {len(values)} values, but mass_edges bounds {len(edges) - 1} bins")
    numbers, waters = draft.valid.get("concentration"), draft.valid.get("water_content")
    if not (edges and numbers and waters):
        return
    if not any(numbers):
        draft.refuse("concentration", "the spectrum is empty: every value is zero")
        return
    one_sided, outside = faults_of_bins(*map(np.array, (edges, numbers, waters)))
    for index in np.flatnonzero(one_sided | outside):
        draft.refuse(
            "water_content",
            f"bin {index} has either water or droplets, but not both"
            if one_sided[index]
            else f"the mean mass of bin {index}, {waters[index] / numbers[index]:.7g} kg, lies outside its "
            f"mass_edges, {edges[index]:.7g} to {edges[index + 1]:.7g} kg",
        )


def faults_of_bins(edges: np.ndarray, number: np.ndarray, water: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those with only one of the two, and those whose mean is outside. A trace may have underflowed."""
    with np.errstate(all="ignore"):
        least, most = edges[:-1] * number, edges[1:] * number
        matters = (np.maximum(water, most) > _TRACE * water.sum(-1, keepdims=True)) | (
            np.maximum(number, water / edges[1:]) > _TRACE * number.sum(-1, keepdims=True)
        )
        is_outside = (water < least * (1 - _ON_EDGE)) | (water > most * (1 + _ON_EDGE))
    return matters & ((number == 0) != (water == 0)), matters & is_outside


def _measured(draft: Draft, files: Files) -> None:
    draft.at_most_one("edges", "centres")
    draft.at_most_one("edges", "widths")
    draft.at_most_one("columns", "skip_columns")
    kinds = {"size_unit": units.LENGTH}
    if "values" in draft.valid:
        kinds["values_unit"] = values_kind(draft.valid["values"])
    for key, kind in kinds.items():
        if key in draft.valid:
            with draft.problems.gathering(f"{draft.label}.{key}: "):
                units.unit_scale(draft.valid[key], kind)
    if "measured" in draft.given or "file" not in draft.valid:
        return
    readable = not draft.problems.sentences
    with draft.problems.gathering(f"{draft.label}.file: "):
        files.locate(draft.valid["file"])
        if readable:
            draft.valid["measured"] = files.spectrum(schema.SourceMode(**draft.valid))


def _box(draft: Draft, files: Files) -> None:
    if not (draft.has("droplets") or draft.has("volume")):
        draft.problems.add(Omission("box.droplets or box.volume is required"))
    if draft.valid.get("droplets", 0) > MOST_DROPLETS:
        draft.refuse("droplets", f"{shown(draft.given['droplets'])} is over the limit of 1e18 droplets")


def _column(draft: Draft, files: Files) -> None:
    if draft.given:
        draft.require("height", "area")
    keys = schema.ColumnKeys(**draft.valid)
    if keys.top == "periodic" and keys.onset_rain:
        draft.refuse("onset_rain", 'nothing lands in a column whose top is "periodic"')
    if keys.height is None:
        return
    if (keys.level_depth or 0) > keys.height:
        draft.refuse("level_depth", f"{keys.level_depth:g} m is more than column.height, {keys.height:g} m")
    elif keys.level_depth and keys.height / keys.level_depth * (1 - 1e-9) > MOST_LEVELS:
        levels = keys.height / keys.level_depth
        draft.refuse("level_depth", f"it gives {levels:,.6g} levels, over the limit of {MOST_LEVELS:,}")
    if keys.profile and (top := keys.profile[-1][0]) > keys.height * (1 + 1e-9):
        draft.refuse("profile", f"its height of {top:g} m lies above column.height, {keys.height:g} m")


def _collisions(draft: Draft, files: Files) -> None:
    kernel = draft.valid.get("kernel")
    if kernel is None:
        return
    name = kernel if isinstance(kernel, str) else "function"
    purpose = f'kernel = "{name}"'
    parameters = KERNELS[name].parameters if name in KERNELS else {}
    for key in PARAMETER_KEYS:
        if key not in parameters:
            if key in draft.given:
                draft.refuse(key, f"it does not apply to {purpose}")
        elif key in draft.valid:
            with draft.problems.gathering(f"collisions.{key}: "):
                draft.valid[key] = parameters[key].checked(draft.valid[key])
        elif parameters[key].required:
            draft.require(key, purpose=purpose)
        else:
            draft.valid[key] = parameters[key].default
    if name == "table":
        draft.require("file", purpose=purpose)
        if "file" in draft.valid and "efficiency" not in draft.given:
            with draft.problems.gathering("collisions.file: "):
                draft.valid["efficiency"] = files.efficiency(draft.valid["file"])
    elif "file" in draft.given or "efficiency" in draft.given:
        draft.refuse("file", f'it applies to kernel = "table", not to {purpose}')


def _condensation(draft: Draft, files: Files) -> None:
    if "growth_coefficient" in draft.given and "water_rate" in draft.given:
        draft.refuse("growth_coefficient", "it has no effect with condensation.water_rate")
    elif "growth_coefficient" in draft.given:
        draft.require("supersaturation", purpose="condensation.growth_coefficient")


def _breakup(draft: Draft, files: Files) -> None:
    keys, purpose = ("coalescence_efficiency", "fragment_radius"), 'collisional = "constant"'
    if draft.valid.get("collisional") == "constant":
        draft.require(*keys, purpose=purpose)
    elif "collisional" in draft.valid or "collisional" not in draft.given:
        for key in filter(draft.given.__contains__, keys):
            draft.refuse(key, f"it applies only to {purpose}")


def _grid(draft: Draft, files: Files) -> None:
    draft.at_most_one("radius_edges", "min_radius")
    draft.at_most_one("radius_edges", "max_radius")
    if draft.valid.get("min_radius", 0) >= draft.valid.get("max_radius", float("inf")):
        draft.refuse("min_radius", "it must be below grid.max_radius")


def _time(draft: Draft, files: Files) -> None:
    if "end" not in draft.valid:
        return
    end, last = draft.valid["end"], max(draft.valid.get("outputs", ()), default=0)
    if last > end * (1 + SAME_TIME):
        draft.refuse("outputs", f"{last:g} s is after time.end, {end:g} s")
    with draft.problems.gathering():
        times_of(schema.TimeKeys(**draft.valid))


def _ensemble(draft: Draft, files: Files) -> None:
    ensemble = schema.EnsembleKeys(**{"realizations": 1} | draft.valid)
    if ensemble.realizations > MOST_REALIZATIONS:
        draft.refuse("realizations", f"{shown(ensemble.realizations)} is over the limit of 1e9 realizations")
    elif ensemble.first + ensemble.realizations > 2**32:
        # The generator's counter has 32 bits for the index.
        draft.refuse("first", "with ensemble.realizations added, it must not be above 2^32")


def _rare(draft: Draft, files: Files) -> None:
    if draft.given:
        draft.require("probability")


_RULES: dict[str, Callable[[Draft, Files], None]] = {
    "initial": _mode,
    "source": _source,
    "inflow": _mode,
    "column": _column,
    "condensation": _condensation,
    "breakup": _breakup,
    "box": _box,
    "collisions": _collisions,
    "grid": _grid,
    "time": _time,
    "ensemble": _ensemble,
    "rare": _rare,
}


def build_table(table: str, label: str, entries: Mapping[Any, Any], files: Files) -> Any:
    """The checked table, or an InputError with all that is wrong with it."""
    draft = Draft(table, label, entries)
    draft.at_most_one(*schema.ALTERNATIVES.get(table, ()))
    if table in _RULES:
        _RULES[table](draft, files)
    return draft.finish()


def entries_of(table: Any) -> dict[str, Any]:
    """The inverse of `build_table`: the keys that build this table again."""
    keys = keys_of_distribution(table.distribution) if isinstance(table, schema.Mode) else vars(table)
    return {key: value for key in keys if (value := getattr(table, key, None)) is not None}
