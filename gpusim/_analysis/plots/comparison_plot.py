"""The figures of a comparison: the ensemble with its spread, and the other solution or the bulk schemes."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusim._analysis.bulk import NEGLIGIBLE_RATE, PROCESSES
from gpusim._analysis.plots import style
from gpusim._analysis.plots.field_units import MINUTES, field_unit, in_minutes
from gpusim._analysis.plots.series_panel import DrawnSeries, Overlay, draw_series
from gpusim._analysis.plots.spectrum_panel import (
    ChosenTimes,
    DrawnSpectrum,
    chosen_outputs,
    draw_spectra,
    refuse_times,
)
from gpusim._analysis.report import Figures

_MOST_DOTS = 50_000  # for each scheme


def comparison_figure(
    figures: Figures, kind: str | None, axes: Axes | None, times: ChosenTimes, log: bool | None
) -> Figure:
    refuse_times(kind, times)
    outputs = chosen_outputs(np.array([each["time"] for each in figures["spectra"]]), times)
    panels: dict[str, style.Panel] = {"spectra": partial(_spectra, figures, outputs, log)} if outputs else {}
    for index, (name, each) in enumerate(figures["variables"].items()):
        panels[name] = partial(_variable, name, each, log, index == 0 or kind is not None)
    for process in PROCESSES if figures["bulk"] else ():
        panels[f"bulk_{process}"] = partial(
            _of_clouds if "clouds" in figures["bulk"] else _rates, figures["bulk"], process, log
        )
    if kind is not None or axes is not None:
        return style.one_panel(style.chosen_panel(panels, kind), axes)
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    other = style.file_label(figures["other"]) if figures["other"] else "bulk schemes"
    title = f"{style.file_label(figures['result'])} against {other}"
    figure = style.new_figure(max(3.6 * columns, 8), max(3.2 * rows, 4.2), title)
    for index, draw in enumerate(panels.values(), start=1):
        draw(figure.add_subplot(rows, columns, index))
    style.add_letters(figure.axes)
    return figure


def _variable(name: str, figures: Figures, log: bool | None, with_legend: bool, axes: Axes) -> None:
    time, mean, std, band = (np.array(figures[key]) for key in ("time", "mean", "std", "percentiles_10_90"))
    other = Overlay("other", time, np.array(figures["other"]))
    draw_series(axes, name, DrawnSeries(time, mean, std, band), other, log, with_legend)


def _spectra(figures: Figures, outputs: list[int], log: bool | None, axes: Axes) -> None:
    spectra = [
        DrawnSpectrum(
            in_minutes(each["time"]),
            np.array(each["bins"]["mean"]),
            np.array(each["bins"]["std"]),
            np.array(each["bins"]["other"]),
        )
        for each in (figures["spectra"][output] for output in outputs)
    ]
    draw_spectra(axes, np.array(figures["radius_edges"]), spectra, "other", log)


def _rates(bulk: Figures, process: str, log: bool | None, axes: Axes) -> None:
    unit, rates = field_unit(bulk["units"]), bulk[process]
    middles = MINUTES.of(np.add(bulk["start"], bulk["end"]) / 2)
    curves = unit.of([rates[source] for source in ("mean", *bulk["schemes"])])
    log = style.spans_decades(curves) if log is None else log
    if log:
        curves = np.where(curves > NEGLIGIBLE_RATE * np.nanmax(curves, initial=0), curves, np.nan)
    mean, *schemes = curves
    lower, upper = style.error_bars(mean, unit.of(rates["standard_error"]), as_factor=log)
    bars = [mean - lower, upper - mean]
    handles: list[Any] = [
        axes.errorbar(
            middles,
            mean,
            bars,
            color="black",
            marker="o",
            markersize=3,
            linewidth=1.2,
            label="ensemble ± standard error",
        )
    ]
    for title, values, colour, marker in zip(
        bulk["schemes"].values(), schemes, style.COLOURS, "s^vD", strict=False
    ):
        handles += axes.plot(
            middles, values, color=colour, marker=marker, markersize=2.5, linewidth=1, label=title
        )
    style.label(axes, MINUTES.after("time"), unit.after(f"{process} rate"))
    if log:
        style.use_logarithm(axes, np.concatenate([curves.ravel(), lower, upper]))
    style.legend_on_top(axes, 1, handles)


def _of_clouds(bulk: Figures, process: str, log: bool | None, axes: Axes) -> None:
    """Each scheme's rate against the true one, with a dot for each cloud and time."""
    unit, rates, log = field_unit(bulk["units"]), bulk[process], log is not False
    true = unit.of(rates["mean"]).ravel()
    shown = np.flatnonzero(true > NEGLIGIBLE_RATE * np.nanmax(true, initial=0))
    shown = shown[:: -(-len(shown) // _MOST_DOTS) or 1]
    axes.set(xscale="log" if log and shown.size else "linear")
    style.label(axes, unit.after(f"true {process} rate"), unit.after("the scheme's"))
    if not shown.size:
        style.say(axes, f"no cloud has any {process}")
        return
    look: dict[str, Any] = {
        "linestyle": "none",
        "markeredgewidth": 0,
        "alpha": 0.7,
        "rasterized": len(shown) > 2000,
    }
    curves = [unit.of(rates[name]).ravel()[shown] for name in bulk["schemes"]]
    handles = axes.plot(
        ends := [true[shown].min(), true[shown].max()], ends, color="black", linewidth=1, label="equal"
    )
    for title, values, colour, marker in zip(
        bulk["schemes"].values(), curves, style.COLOURS, "s^vD", strict=False
    ):
        zeros = f" (0 in {np.mean(values == 0):.0%})" * bool(log and (values == 0).any())
        size = np.clip(80 / math.sqrt(len(shown)), 1.5, 5)
        handles += axes.plot(
            true[shown], values, color=colour, marker=marker, markersize=size, label=title + zeros, **look
        )
    if log:
        style.use_logarithm(axes, np.concatenate([*curves, ends]), NEGLIGIBLE_RATE * 1e-3)
    style.legend_on_top(axes, 1, handles, markerscale=5 / size)
