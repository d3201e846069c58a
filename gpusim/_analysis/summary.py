"""The main figures of a result."""

import json
import math
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from gpusim._analysis.by_cloud import (
    across_clouds,
    all_cloud_moments,
    as_plain,
    cloud_coordinates,
    has_clouds,
    known_clouds,
)
from gpusim._analysis.column_summary import column_figures, further_column_figures, has_column
from gpusim._analysis.event_times import CONFIDENCE, describe_event, probability_bound
from gpusim._analysis.moments import moments_of, row_blocks, stored_series
from gpusim._analysis.rare_summary import rare_figures
from gpusim._analysis.water_budget import water_budget_at
from gpusim._case import Case
from gpusim._quantities import SURFACE_ONSET, VARIABLES
from gpusim._storage.netcdf import dataset_in, whole_array
from gpusim.physics._water import Floats

EVENTS = ("rain_onset_time", "first_raindrop_time")
ANY_EVENT = (*EVENTS, SURFACE_ONSET)
_STOPPING_EVENT = dict(zip(("onset", "first-raindrop"), EVENTS, strict=True))


def summarise(file: h5py.File, case: Case) -> dict[str, Any]:
    """With None for what cannot be known."""
    kernel = case.collisions.kernel
    figures = rare_figures(file, case) if case.rare.probability else _plain_figures(file, case)
    return without_nan(
        {
            "kernel": kernel if isinstance(kernel, str) else "function",
            "volume": float(file["volume"][()]),
            "bins": len(file["radius"]),
            "end": case.time.end,
            "stop": case.time.stop,
            "rain_radius": case.rain.radius,
            "rain_fraction": case.rain.fraction,
            "onset_counts_fallout": bool(case.fallout.depth or case.fallout.rate),
            "seed": case.ensemble.seed,
            "backend": str(file.attrs["backend"]),
            "algorithm": str(file.attrs.get("algorithm", "exact")),
            "confidence": CONFIDENCE,
            **figures,
        }
    )


def _plain_figures(file: h5py.File, case: Case) -> dict[str, Any]:
    figures = ensemble_figures(file, case.time.stop)
    return figures | (
        _of_clouds(file, figures)
        if case.clouds
        else further_column_figures(file, case)
        if has_column(file)
        else {"water_budget": water_budget_at(file, case, figures["time"])}
    )


def _of_clouds(file: h5py.File, figures: dict[str, Any]) -> dict[str, Any]:
    """It also adds to the pooled figures how the clouds differ."""
    output = int(np.searchsorted(file["time"][()], figures["time"]))
    for name in EVENTS:
        figures[name]["by_cloud"] = across_clouds(all_cloud_moments(file[name]))
    for name, each in figures["variables"].items():
        each["by_cloud"] = across_clouds(all_cloud_moments(file[name], output))
    coordinates = {}
    for name, units, _, values in cloud_coordinates(file)[1:]:
        known = values[values == values]  # neither NaN nor NaT
        ends = (
            values[[0, -1]]
            if values.dtype == object or not known.size
            else np.array([known.min(), known.max()])
        )
        coordinates[name] = {"units": units} | dict(zip(("from", "to"), as_plain(ends).tolist(), strict=True))
    count, realizations = file["unphysical_bin"].shape
    counts = {
        "count": count,
        "empty": int(file.attrs["empty_clouds"]),
        "missing": count - figures["realizations"] // realizations,
    }
    return {
        "water_budget": None,
        "clouds": counts | {"realizations": realizations, "coordinates": coordinates},
    }


def without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def stop_rule(file: h5py.File) -> str:
    return json.loads(file.attrs["case"])["time"].get("stop", "end")


def last_whole_output(file: h5py.File, stop: str) -> int:
    """Later ones hold only the slower realizations, which would bias the means."""
    times = whole_array(dataset_in(file, "time"))
    if stop not in _STOPPING_EVENT:
        return len(times) - 1
    return max(int(np.searchsorted(times, np.fmin.reduce(file[_STOPPING_EVENT[stop]][()], axis=None))) - 1, 0)


def ensemble_figures(file: h5py.File, stop: str) -> dict[str, Any]:
    """Counts, event times, and the variables at one output. What cannot be known is NaN.

    The realizations of all clouds are pooled, but for those that are missing.
    """
    if has_column(file):
        return column_figures(file)
    variables, known = stored_series(file), known_clouds(file) if has_clouds(file) else slice(None)

    def of_each(name: str) -> Floats:
        return whole_array(dataset_in(file, name))[known].ravel()

    times, followed_until = whole_array(dataset_in(file, "time")), of_each("unphysical_time")
    output = last_whole_output(file, stop)
    unphysical = int(np.count_nonzero(~np.isnan(followed_until)))
    np.fmin(followed_until, times[-1], out=followed_until)
    if stop in _STOPPING_EVENT:
        np.fmin(followed_until, of_each(_STOPPING_EVENT[stop]), out=followed_until)

    def event(at: Floats) -> dict[str, Any]:
        bound = probability_bound(at, followed_until, times[-1])
        return describe_event(at, followed_until) | {"probability_upper": bound}

    return {
        "realizations": len(followed_until),
        "unphysical": unphysical,
        "with_outflow": _with_outflow(file, variables),
        **{name: event(of_each(name)) for name in EVENTS},
        "time": float(times[output]),
        "members": int(file["members"][..., output].sum()),
        "variables": _at_output(file, variables, output),
    }


def _at_output(file: h5py.File, names: Sequence[str], output: int) -> dict[str, dict[str, Any]]:
    if not names:
        return {}
    moments = moments_of(
        np.stack([_column(file, name, rows, output) for name in names], axis=1)
        for rows in row_blocks(file[names[0]])
    )
    columns = zip(
        names, moments.mean.tolist(), moments.standard_error.tolist(), moments.std.tolist(), strict=True
    )
    return {
        name: {"units": VARIABLES[name].units, "mean": mean, "standard_error": error, "std": std}
        for name, mean, error, std in columns
    }


def _column(file: h5py.File, name: str, rows: slice, output: int) -> Floats:
    """The dataset is closed again, because each open one fills a cache of several megabytes."""
    dataset = dataset_in(file, name)
    space = dataset.get_space()
    shape = (min(rows.stop, space.shape[0]) - rows.start, *space.shape[1:-1], 1)
    space.select_hyperslab((rows.start, *[0] * (len(shape) - 2), output), shape)
    dataset.read(h5py.h5s.create_simple(shape), space, values := np.empty(shape))
    return values.ravel()


def _with_outflow(file: h5py.File, variables: Sequence[str]) -> float:
    """The final state also knows of outflow between a stopped realization's last output and its stop."""
    if ledgers := file.get("state/ledger_reals"):
        column = ledgers.attrs["columns"].split().index("outflow")
        return sum(int(np.count_nonzero(ledgers[rows][..., column])) for rows in row_blocks(ledgers))
    if "outflow" in variables:
        series = file["outflow"]
        return sum(int((series[rows] > 0).any(axis=-1).sum()) for rows in row_blocks(series))
    return math.nan
