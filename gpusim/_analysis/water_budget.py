"""Where the water of an open box came from, and where it went."""

import h5py
import numpy as np

from gpusim._analysis.moments import moments_of, row_blocks
from gpusim._analysis.report import Figures
from gpusim._case import Case
from gpusim._case.open_box import processes_of
from gpusim._quantities import SERIES
from gpusim.physics._water import Floats

# Each process's table in the case, and its running total.
_PROCESS_TOTALS = {series.process: name for name, series in SERIES.items() if series.process}
_SIGNS = {"start": 1, "injected": 1, "condensed": 1, "fallout": -1, "outflow": -1, "in_bins": -1}


def has_other_processes(file: h5py.File, case: Case) -> bool:
    """Than coalescence."""
    return bool(processes_of(case)) or any(total in file for total in _PROCESS_TOTALS.values())


def water_budget_at(file: h5py.File, case: Case, time: float) -> Figures | None:
    """Means over the realizations that are left. The imbalance is NaN if a term was not stored."""
    if not any(total in file for total in _PROCESS_TOTALS.values()):
        return None
    output = int(np.searchsorted(file["time"][()], time))
    sources = {"start": "water_content", "in_bins": "water_content"}
    unused = [total for table, total in _PROCESS_TOTALS.items() if table not in processes_of(case)]
    stored = [term for term in _SIGNS if sources.get(term, term) in file]
    if not stored:
        return None

    def terms(rows: slice) -> Floats:
        columns = [file[sources.get(term, term)][rows, 0 if term == "start" else output] for term in stored]
        balance = sum(_SIGNS[term] * column for term, column in zip(stored, columns, strict=True))
        return np.where(np.isnan(balance), np.nan, [*columns, balance]).T

    *means, imbalance = moments_of(
        map(terms, row_blocks(file[sources.get(stored[0], stored[0])]))
    ).mean.tolist()
    is_whole = all(term in stored or term in unused for term in _SIGNS)
    return {
        "units": "kg m-3",
        "terms": dict(zip(stored, means, strict=True)),
        "imbalance": imbalance if is_whole else np.nan,
    }
