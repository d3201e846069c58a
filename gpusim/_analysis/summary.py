"""The main figures of a result."""

import math
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from gpusim._analysis.event_times import CONFIDENCE, describe_event, probability_bound
from gpusim._analysis.moments import moments_of, row_blocks, stored_series
from gpusim._analysis.water_budget import water_budget_at
from gpusim._case import Case
from gpusim._quantities import VARIABLES
from gpusim.physics._water import Floats

EVENTS = ("rain_onset_time", "first_raindrop_time")
_STOPPING_EVENT = dict(zip(("onset", "first-raindrop"), EVENTS, strict=True))


def summarise(file: h5py.File, case: Case) -> dict[str, Any]:
    """With None for what cannot be known."""
    kernel, figures = case.collisions.kernel, ensemble_figures(file, case.time.stop)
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
            "water_budget": water_budget_at(file, case, figures["time"]),
        }
    )


def without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def ensemble_figures(file: h5py.File, stop: str) -> dict[str, Any]:
    """Counts, event times, and the variables at one output. What cannot be known is NaN."""
    variables = stored_series(file)
    times, followed_until = file["time"][()], file["unphysical_time"][()]
    unphysical = int(np.count_nonzero(~np.isnan(followed_until)))
    np.fmin(followed_until, times[-1], out=followed_until)
    output = len(times) - 1
    if stop in _STOPPING_EVENT:
        stopped_at = file[_STOPPING_EVENT[stop]][()]
        np.fmin(followed_until, stopped_at, out=followed_until)
        # Later outputs hold only the slower realizations, which would bias the means.
        output = max(int(np.searchsorted(times, np.fmin.reduce(stopped_at))) - 1, 0)

    def event(at: Floats) -> dict[str, Any]:
        bound = probability_bound(at, followed_until, times[-1])
        return describe_event(at, followed_until) | {"probability_upper": bound}

    return {
        "realizations": len(followed_until),
        "unphysical": unphysical,
        "with_outflow": _with_outflow(file, variables),
        **{name: event(file[name][()]) for name in EVENTS},
        "time": float(times[output]),
        "members": int(file["members"][output]),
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
    """By h5py's low-level calls, since building its Dataset takes longer than reading a sweep's small point.

    The dataset is closed again, because each open one fills a cache of several megabytes.
    """
    dataset = h5py.h5d.open(file.id, name.encode())
    space = dataset.get_space()
    values = np.empty(min(rows.stop, space.shape[0]) - rows.start)
    space.select_hyperslab((rows.start, output), (len(values), 1))
    dataset.read(h5py.h5s.create_simple((len(values), 1)), space, values)
    return values


def _with_outflow(file: h5py.File, variables: Sequence[str]) -> float:
    """The final state also knows of outflow between a stopped realization's last output and its stop."""
    if ledgers := file.get("state/ledger_reals"):
        column = ledgers.attrs["columns"].split().index("outflow")
        return sum(int(np.count_nonzero(ledgers[rows][:, column])) for rows in row_blocks(ledgers))
    if "outflow" in variables:
        series = file["outflow"]
        return sum(int((series[rows] > 0).any(axis=1).sum()) for rows in row_blocks(series))
    return math.nan
