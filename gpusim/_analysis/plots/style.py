"""What all figures share."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator

from gpusim._analysis.report import shortened
from gpusim._analysis.writing import check_output, writing
from gpusim._errors import InputError
from gpusim.physics._water import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MOST_SPECTRA = 5
_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show a figure by themselves only once pyplot has been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float, title: str) -> Figure:
    figure = _Figure(figsize=(width, height), layout="constrained")
    literal(figure.suptitle(title, fontsize="medium"))
    return figure


def check_figure_path(path: Path, overwrite: bool) -> None:
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}:
        raise InputError(f"{path} must end in the name of an image format, such as .png, .pdf or .svg.")
    check_output(path, overwrite)


def save(figure: Figure, path: Path) -> None:
    with writing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)


def literal(*texts: Text) -> None:
    """For anything that holds users' text, which is never mathematics."""
    for text in texts:
        text.set(parse_math=False, usetex=False)


def file_label(name: str) -> str:
    return shortened(Path(name).name)


def with_units(name: str, units: str) -> str:
    raised = re.sub(r"-?\d+", lambda power: power[0].translate(_POWERS), units)
    return name if units in ("", "1") else f"{name} ({raised})"


def label(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    if axes.get_yscale() == "linear":
        axes.ticklabel_format(axis="y", scilimits=(-2, 5), useOffset=False, useMathText=True)
    literal(axes.xaxis.label, axes.yaxis.label)


def legend(axes: Axes, handles: Sequence[Any] | None = None, **options: Any) -> None:
    made = axes.legend(handles=handles, frameon=False, fontsize="small", **options)
    literal(*made.get_texts())


def say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.4")


def spans_decades(values: Floats, ratio: float = 30) -> bool:
    positive = values[values > 0]
    return bool(positive.size and positive.max() >= ratio * positive.min())


def use_logarithm_if_wide(axes: Axes, values: Floats, depth: float = 1e-8) -> None:
    """`depth` keeps a value of next to nothing from squeezing the rest."""
    if spans_decades(values):
        positive = values[values > 0]
        lowest = positive[positive >= positive.max() * depth].min()
        margin = max((positive.max() / lowest) ** 0.06, 1.5)
        axes.set_yscale("log")
        axes.set_ylim(lowest / margin, positive.max() * margin)


def mean_with_spread(axes: Axes, x: Floats, mean: Floats, std: Floats, **line: Any) -> None:
    line.setdefault("color", COLOURS[0])
    axes.plot(x, mean, marker="." if np.isfinite(mean).sum() < 10 else "", **line)
    axes.fill_between(x, np.maximum(mean - std, 0), mean + std, color=line["color"], alpha=0.22, linewidth=0)


def chosen_spectra(count: int) -> list[tuple[int, Any]]:
    """A few evenly spaced indices, each with its colour."""
    indices = np.linspace(0, count - 1, min(count, _MOST_SPECTRA)).round().astype(int).tolist()
    return list(zip(indices, colormaps["viridis"](np.linspace(0, 0.85, len(indices))), strict=True))


def _fit_peaks(axes: Axes, peaks: Floats) -> None:
    """In a small box one drop ends up with most of the water, and its bin must not flatten the others."""
    peaks = peaks[peaks > 0]
    if not peaks.size:
        axes.set_ylim(0, 1)
        return
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, peaks[0])
    if peaks.max() < 2 * ticks[-1]:
        axes.set_ylim(0, min(axes.get_ylim()[1], 1.6 * peaks.max()))
        return
    top = 1.5 * peaks.max()
    axes.set_yscale("symlog", linthresh=ticks[-1], linscale=2 * np.log10(top / ticks[-1]))
    above = np.asarray(
        LogLocator(subs=(1, 2, 5) if top < 30 * ticks[-1] else (1,)).tick_values(ticks[-1], top)
    )
    axes.set_yticks([*ticks, *above[above > 1.5 * ticks[-1]]])
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(ylim=(0, top), ylabel=f"{axes.get_ylabel()}\nlogarithmic above {ticks[-1]:g}")
    axes.axhline(ticks[-1], color="0.7", linewidth=0.6, zorder=1)


def frame_spectra(axes: Axes, radius_edges: Floats, spectra: Floats) -> None:
    """Labels spectra in g/m^3 that were drawn against um, and shows the sizes that hold the water."""
    label(axes, "radius (µm)", "water per unit ln(radius) (g m⁻³)")
    axes.set_xscale("log")
    _fit_peaks(axes, spectra.max(axis=1))
    visible = np.flatnonzero((spectra > 1e-3 * spectra.max(axis=1, keepdims=True)).any(axis=0))
    first, last = (visible[0], visible[-1] + 1) if visible.size else (0, -1)
    axes.set_xlim(radius_edges[first] * 1e6 / 1.2, radius_edges[last] * 1e6 * 1.2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("{x:g}" if radius_edges[last] < 4 * radius_edges[first] else "")
    if radius_edges[last] < 1000 * radius_edges[first]:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
