"""The main figures of a result with [rare]."""

import math

import h5py
import numpy as np

from gpusim._analysis.report import Figures
from gpusim._case import Case
from gpusim._method.rare.evidence import Pooled
from gpusim._method.rare.tail_advice import rare_notices
from gpusim._storage.rare_arrays import evidence_in
from gpusim._storage.result_file import tables_in
from gpusim.physics._water import Floats


def rare_figures(file: h5py.File, case: Case) -> Figures:
    times, steps, keys = file["time"][()], file["step_time"][()], vars(case.rare)
    evidence = evidence_in(file, case, times)
    estimate, by_step = evidence.at_outputs, evidence.at_steps
    tables = tables_in(file)
    wanted = keys["probability"]
    decades = [10.0**power for power in range(math.floor(math.log10(wanted) + 1e-9) + 1, 0)]
    return {
        "realizations": len(file["realization"]),
        "droplets": float(tables.cloud.counts.sum()),
        "rare": keys | {"score": "function" if callable(keys["score"]) else keys["score"]},
        "probability": {
            "time": times,
            "mean": estimate.mean,
            "standard_error": estimate.mean * estimate.relative_error,
            "lower": estimate.lower,
            "upper": estimate.upper,
            "trusted": evidence.trusted()[0],
        },
        "quantiles": [
            _quantile(steps, by_step, level) | {"trusted": evidence.can_time(level)}
            for level in (wanted, *decades)
            if level == wanted or level <= by_step.mean[-1]
        ],
        "notices": [*rare_notices(case, tables), *evidence.doubts()],
    }


def _quantile(times: Floats, estimate: Pooled, level: float) -> Figures:
    """The time by which the event has that probability, and those at which its interval gets there."""
    value, lower, upper = (
        _crossing(times, each, level) for each in (estimate.mean, estimate.upper, estimate.lower)
    )
    return {"probability": level, "value": value, "lower": lower, "upper": upper}


def _crossing(times: Floats, curve: Floats, level: float) -> float:
    """Between two steps it is taken to be a power of the time. From zero, that cannot be done."""
    if not (is_past := curve >= level).any():
        return math.nan
    if not (step := int(is_past.argmax())):
        return 0.0
    before, after = np.nan_to_num(curve[step - 1 : step + 1])
    share = math.log(level / before) / math.log(after / before) if before else level / after
    start, end = times[step - 1 : step + 1]
    return float(start * (end / start) ** share if start else share * end)
