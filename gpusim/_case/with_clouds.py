"""Joins [clouds] to the other tables of a case while they are being checked."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from gpusim._case.changes import apply_changes, entries_in
from gpusim._case.cloud_census import census_of
from gpusim._case.cloud_modes import first_settings, first_with_droplets
from gpusim._case.cloud_table import build_clouds, entries_of_clouds
from gpusim._case.clouds import Clouds
from gpusim._case.draft import validated
from gpusim._case.keys import ModeCounts, address, flattened, labelled_modes, modes_of, spelling
from gpusim._case.rules import MOST_REALIZATIONS
from gpusim._case.schema import ALTERNATIVES, CaseTables
from gpusim._errors import InputError
from gpusim._input.files import Files
from gpusim._input.problems import Problems
from gpusim._input.validators import plain


def tables_with_clouds(
    tables: Mapping[str, Any], changes: Iterable[tuple[str, Any]], files: Files
) -> dict[str, Any]:
    """Their clouds are checked, and [initial] has the values of the first that holds droplets."""
    clouds, given = tables["clouds"], labelled_modes("initial", modes_of(tables.get("initial")) or [{}])
    modes = {
        label: {spelling(key): value for key, value in entries_in(mode).items()}
        for label, mode in given.items()
    }
    if isinstance(clouds, Clouds) and _is_outdated(clouds, modes):
        clouds = entries_of_clouds(clouds)
    if not isinstance(clouds, Clouds):
        clouds = build_clouds(clouds, modes, files)
    _refuse_overridden(clouds, changes, ModeCounts.of(tables))
    settings, problems = dict[str, Any](), Problems()
    for label, entries in modes.items():
        if clouds.keys_of(label):
            edges = ()
            with suppress(InputError):  # It is reported with the table's other problems.
                edges = validated("initial", "mass_edges", plain(entries.get("mass_edges")))
            settings |= {
                f"{label}.{key}": value for key, value in first_settings(clouds, label, edges).items()
            }
    changed = apply_changes(tables, settings.items(), problems)
    problems.check()
    return changed | {"clouds": clouds}


def _is_outdated(clouds: Clouds, modes: Mapping[str, Mapping[str, Any]]) -> bool:
    """Whether the modes have other labels now, or their files must be read again."""
    keys = [name.rpartition(".") for name in clouds.columns if "." in name]
    return any(
        label not in modes or (key == "measured" and not modes[label].get(key)) for label, _, key in keys
    )


def _refuse_overridden(clouds: Clouds, changes: Iterable[tuple[str, Any]], counts: ModeCounts) -> None:
    """A change that every cloud replaces would be lost without a word."""
    sizes = ALTERNATIVES["initial"]
    for name, value in flattened(
        {str(name): value for name, value in changes if spelling(name).startswith("initial")}
    ):
        if "." in name and value is not None:
            label, _, key = str(address(name, counts)).rpartition(".")
            if varied := set(clouds.keys_of(label)).intersection(sizes if key in sizes else [key]):
                raise InputError(
                    f"{name} would have no effect, because [clouds] gives every cloud its own "
                    f"{label}.{varied.pop()}."
                )


def naming_the_cloud(sentence: str, clouds: Clouds) -> str:
    """A problem of [initial] may lie in the values that it has from a cloud."""
    key = sentence.partition(": ")[0]
    is_varied = "." in key and key in clouds.columns and clouds.columns[key].is_by_bin
    return (
        f"clouds: cloud {first_with_droplets(clouds, key.rpartition('.')[0]) or 0:,}: {sentence}"
        if is_varied
        else sentence
    )


def check_clouds(case: CaseTables) -> None:
    if not case.clouds:
        if case.output.bin_statistics is False and not case.column.height:
            raise InputError(
                "output.bin_statistics: only a case with [clouds] or [column] can leave them out."
            )
        return
    if case.column.height:
        raise InputError("[clouds] is for boxes. To vary [initial] in a column, use [sweep].")
    if case.box.volume is None:
        raise InputError(
            "box.droplets cannot size the boxes of [clouds], which all have one volume. "
            "Give box.volume instead."
        )
    if (boxes := case.clouds.count * (case.ensemble.realizations or 1)) > MOST_REALIZATIONS:
        raise InputError(
            f"[clouds] times ensemble.realizations makes {boxes:,} realizations, over the limit of 1e9."
        )
    census_of(case)
