"""The figure of a comparison: the ensemble with its spread, and the other solution or the bulk schemes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusim._analysis.bulk import PROCESSES, SCHEMES
from gpusim._analysis.plots import style
from gpusim._analysis.report import Figures

_DEPTH = 1e-6  # rates below this share of the largest are left out


def comparison_figure(figures: Figures) -> Figure:
    panels: list[Callable[[Axes], None]] = [partial(_spectra, figures)] if figures["spectra"] else []
    panels += [
        partial(_variable, name, each, index == 0)
        for index, (name, each) in enumerate(figures["variables"].items())
    ]
    panels += [partial(_rates, figures["bulk"], process) for process in PROCESSES if figures["bulk"]]
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    title = f"{style.file_label(figures['result'])} against "
    if figures["other"]:
        title += f"{style.file_label(figures['other'])} (bands: ± one standard deviation)"
    else:
        title += "bulk schemes (bars: ± one standard error)"
    figure = style.new_figure(max(4 * columns, 9), max(3.2 * rows, 4.4), title)
    for index, draw in enumerate(panels, start=1):
        draw(figure.add_subplot(rows, columns, index))
    return figure


def _variable(name: str, figures: Figures, with_legend: bool, axes: Axes) -> None:
    time, mean, std, other = (np.array(figures[key]) for key in ("time", "mean", "std", "other"))
    style.mean_with_spread(axes, time, mean, std, label="ensemble")
    marker = "o" if len(time) <= 40 else ""
    axes.plot(
        time, other, "--", color=style.COLOURS[1], marker=marker, markersize=3.5, linewidth=1, label="other"
    )
    style.label(axes, "time (s)", style.with_units(name.replace("_", " "), figures["units"]))
    both = np.concatenate([mean, other])
    if not (both <= 0).any() and "rain" not in name:
        style.use_logarithm_if_wide(axes, both)
    if axes.get_yscale() == "linear":
        # From zero, or a conserved quantity's rounding would fill the panel.
        axes.set_ylim(min(axes.get_ylim()[0], 0), max(axes.get_ylim()[1], 1.05 * np.nanmax(both, initial=0)))
    if with_legend:
        style.legend(axes)


def _spectra(figures: Figures, axes: Axes) -> None:
    edges, shown = np.array(figures["radius_edges"]), []
    radius = np.sqrt(edges[1:] * edges[:-1]) * 1e6
    for index, colour in style.chosen_spectra(len(figures["spectra"])):
        spectrum = figures["spectra"][index]
        mean, std, other = (np.array(spectrum["bins"][key]) * 1e3 for key in ("mean", "std", "other"))
        style.mean_with_spread(axes, radius, mean, std, color=colour, label=f"{spectrum['time']:g} s")
        axes.plot(radius, other, "--", color=colour, linewidth=1.1)
        shown += [mean, other]
    axes.plot([], [], "--", color="0.3", linewidth=1.1, label="other")
    style.frame_spectra(axes, edges, np.array(shown))
    style.legend(axes)


def _rates(bulk: Figures, process: str, axes: Axes) -> None:
    rates, middles = bulk[process], np.add(bulk["start"], bulk["end"]) / 2
    curves = np.array([rates[source] for source in ("mean", *SCHEMES)])
    is_logarithmic = style.spans_decades(curves)
    mean, *schemes = (
        np.where(curves > _DEPTH * np.nanmax(curves, initial=0), curves, np.nan) if is_logarithmic else curves
    )
    handles: list[Any] = [
        axes.errorbar(
            middles,
            mean,
            rates["standard_error"],
            color="black",
            marker="o",
            markersize=3.5,
            label="ensemble",
        )
    ]
    for scheme, values, colour in zip(SCHEMES.values(), schemes, style.COLOURS, strict=False):
        handles += axes.plot(middles, values, color=colour, marker=".", linewidth=1.1, label=scheme.title)
    style.label(axes, "time (s)", style.with_units(f"{process} rate", bulk["units"]))
    style.use_logarithm_if_wide(axes, curves, depth=_DEPTH)
    if process == PROCESSES[-1]:
        style.legend(axes, handles)
