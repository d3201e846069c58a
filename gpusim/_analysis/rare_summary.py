"""The main figures of a result with [rare]."""

import math

import h5py
import numpy as np

from gpusim._analysis.report import Figures
from gpusim._case import Case
from gpusim._method.rare.advice import rare_notices
from gpusim._method.rare.estimate import Pooled, pooled
from gpusim._storage.encoding import decode_tables
from gpusim._storage.rare_arrays import evidence_in
from gpusim.physics._water import Floats


def rare_figures(file: h5py.File, case: Case) -> Figures:
    times, steps, keys = file["time"][()], file["step_time"][()], vars(case.rare)
    estimate, by_step = pooled(file["replicate_probability"][()]), pooled(file["step_probability"][()])
    evidence = evidence_in(file, case, times)
    at_outputs, at_steps = evidence.trusted()
    tables = decode_tables({name: dataset[()] for name, dataset in file["tables"].items()})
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
            "trusted": at_outputs,
        },
        "quantiles": [
            _quantile(steps, by_step, at_steps, level)
            for level in (wanted, *decades)
            if level == wanted or level <= by_step.mean[-1]
        ],
        "notices": [*rare_notices(case, tables), *evidence.doubts()],
    }


def _quantile(times: Floats, estimate: Pooled, is_trusted: np.ndarray, level: float) -> Figures:
    """The time by which the event has that probability, and those at which its interval gets there."""
    value, lower, upper = (
        _crossing(times, each, level) for each in (estimate.mean, estimate.upper, estimate.lower)
    )
    step = min(int(np.count_nonzero(estimate.mean < level)), len(times) - 1)
    return {
        "probability": level,
        "value": value,
        "lower": lower,
        "upper": upper,
        "trusted": bool(is_trusted[step]),
    }


def _crossing(times: Floats, curve: Floats, level: float) -> float:
    """Between two steps the logarithm is taken to be straight. From zero, that cannot be done."""
    if not (is_past := curve >= level).any():
        return math.nan
    if not (step := int(is_past.argmax())):
        return 0.0
    before, after = np.nan_to_num(curve[step - 1 : step + 1])
    share = math.log(level / before) / math.log(after / before) if before else level / after
    return float(times[step - 1] + share * (times[step] - times[step - 1]))
