"""Whether stored work belongs to the case that is asked for."""

from collections.abc import Callable

import numpy as np

from gpusim._case import Case, cloud_count, differences, output_times, value_at
from gpusim._case.case import with_defaults_of
from gpusim._case.schema import MODE_TABLES
from gpusim._model.kernel_table import tabulate_kernel
from gpusim._model.model import Tables
from gpusim.physics._water import Floats

# NumPy's functions differ in their last bits between processors.
_SAME_KERNEL = 1e-9
_SAME_TIME = 1e-9
_LONGEST_VALUE = 40
EXTENT_KEYS = ("time.end", "time.outputs", "ensemble.realizations", "clouds")


def completed_by(stored: Case, wanted: Case) -> Case:
    """The wanted case, with the stored one's seed and defaults where it leaves those open."""
    if wanted.ensemble.seed is None:
        wanted = wanted.replace({"ensemble.seed": stored.ensemble.seed})
    return with_defaults_of(stored, wanted)


def is_extension(stored: Case, wanted: Case) -> bool:
    """For cases with no `conflicts`."""
    return (
        wanted.ensemble.realizations > stored.ensemble.realizations
        or cloud_count(wanted) > cloud_count(stored)
        or wanted.time.end > stored.time.end
    )


def is_within(wanted: Case, stored: Case, stored_times: Floats) -> bool:
    """Whether the stored result is a longer or larger run that holds all of the wanted outputs."""
    if is_extension(stored, wanted) or not is_extension(wanted, stored):
        return False
    if stored.clouds != wanted.clouds and not _extends("clouds", wanted, stored):
        return False
    times = output_times(wanted)
    nearest = stored_times[np.searchsorted(stored_times, times * (1 - _SAME_TIME))]
    return np.allclose(nearest, times, _SAME_TIME, 0)


def conflicts(
    stored: Case, wanted: Case, stored_tables: Callable[[], Tables], *, within: bool = False
) -> list[str]:
    """A phrase for each key that keeps `wanted` from continuing or extending the stored work.

    `within` is what `is_within` says, of a finished result.
    """
    wanted = completed_by(stored, wanted)
    # [initial] holds these of whichever cloud first has droplets.
    varied = {
        name.replace(".measured", ".file")
        for case in (stored, wanted)
        if case.clouds
        for name in case.clouds.columns
    }
    found = [
        describe_difference(key, stored, wanted)
        for key in differences(stored, wanted)
        if not (
            ("." in key and key in varied) or _extends(key, stored, wanted) or (within and key in EXTENT_KEYS)
        )
    ]
    if found:
        return found
    if wanted.time.end > stored.time.end and stored.rare.probability:
        return ["time.end cannot be extended with [rare], whose steps divide it"]
    if wanted.time.end > stored.time.end > 0 and not stored.output.final_state:
        return ["time.end cannot be extended, because output.final_state is false"]
    if callable(wanted.collisions.kernel):
        tables = stored_tables()
        if not np.allclose(tabulate_kernel(wanted, tables.grid.mass_edges), tables.kernel, _SAME_KERNEL, 0):
            return ["collisions.kernel is a function that now gives other values"]
    return []


def _extends(key: str, stored: Case, wanted: Case) -> bool:
    if key == "clouds":
        return bool(stored.clouds and wanted.clouds and wanted.clouds.starts_with(stored.clouds))
    if key == "time.outputs":
        earlier = [
            [time for time in case.time.outputs or () if 0 < time < stored.time.end]
            for case in (stored, wanted)
        ]
        return earlier[0] == earlier[1]
    return key in ("time.end", "ensemble.realizations") and value_at(wanted, key) > value_at(stored, key)


def describe_difference(key: str, stored: Case, wanted: Case) -> str:
    if key == "clouds":
        counts = (f"{case.clouds.count:,}" if case.clouds else "none" for case in (stored, wanted))
        return "[clouds] has {} there and {} here, and the stored ones are not the first of these".format(
            *counts
        )
    if key in MODE_TABLES:
        return f"{key} has another number of modes"
    if key.endswith(".file"):
        return f"{key} holds other values"
    values = [value_at(case, key) for case in (stored, wanted)]
    there, here = (
        "not set" if value is None else "a function" if callable(value) else repr(value) for value in values
    )
    return (
        f"{key} differs"
        if max(len(there), len(here)) > _LONGEST_VALUE
        else f"{key} is {there} there and {here} here"
    )
