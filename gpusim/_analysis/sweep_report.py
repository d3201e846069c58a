"""A sweep's onset times in words."""

from typing import Any

import numpy as np

from gpusim._analysis.report import Report, Table, figure, resolving, shortened, with_error
from gpusim._analysis.sweep_figures import SweepFigures
from gpusim._words import counted

_EVENT_TITLES = {"rain_onset": "Rain onset", "first_raindrop": "First raindrop"}
_MISHAPS = {"unphysical": "went unphysical", "with_outflow": "had outflow: water left the grid"}


def describe_sweep(sweep: SweepFigures) -> Report:
    values = {name: column.values for name, column in sweep.columns.items()}
    size = len(values["point"])
    event = sweep.main_event
    fractions, realizations = values[f"{event}_reached_fraction"], values["realizations"]

    def estimates(value: str, error: str) -> list[str]:
        return list(map(with_error, *(values[f"{event}_time_{name}"].tolist() for name in (value, error))))

    columns = {
        "point": list(map(str, values["point"])),
        **{
            key.long_name + (f" ({key.units})" if key.units not in ("", "1") else ""): [
                _key_cell(value) for value in key.values.tolist()
            ]
            for key in sweep.varied_keys
        },
        "reached": [f"{share * n:,.0f} of {n:,}" for share, n in zip(fractions, realizations, strict=True)],
        "mean (s)": estimates("mean", "standard_error"),
        "spread (s)": estimates("std", "std_standard_error"),
    }
    if (medians := values.get(f"{event}_time_q50")) is not None:
        columns["median (s)"] = list(map(resolving, medians, values[f"{event}_time_std"]))
    report: Report = [f"{sweep.name}: {counted(size, 'point')}"]
    report += [
        f"At {count:,} of {size:,} points, some realizations {text}."
        for name, text in _MISHAPS.items()
        if (count := np.count_nonzero(values[name] > 0))
    ]
    report += [
        "",
        f"{_EVENT_TITLES[event]}:",
        Table(tuple(columns), list(zip(*columns.values(), strict=True))),
    ]
    report += ["", "Figures after +/- are standard errors. A spread is a standard deviation."]
    if ((fractions > 0) & (fractions < 1)).any():
        report.append("Means and spreads are over only the realizations that reached it.")
    return report


def _key_cell(value: Any) -> str:
    if isinstance(value, float):
        return figure(value, ".8g")
    return shortened(str(value), 40) or "-"
