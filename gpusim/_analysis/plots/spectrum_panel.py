"""Spectra at some times, with each bin as a step."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gpusim._analysis.plots import style
from gpusim._analysis.plots.field_units import MICROMETRES, field_unit, in_minutes
from gpusim._errors import InputError
from gpusim._input.units import parse_duration
from gpusim.physics._water import Floats

ChosenTimes = str | float | Iterable[str | float] | None
_MOST_SPECTRA = 5
_WATER = field_unit("kg m-3")
_TOWERING = 3  # a peak this many times the first would flatten it on a linear axis
_THINNEST_BAND = 0.005  # of the axis, roughly
_WIDEST_BAND = 0.8  # a standard deviation over its mean
_MOST_SIDES = 4
_DASHED: dict[str, Any] = {"linestyle": (0, (3, 1.5)), "linewidth": 1.0}
_DEPTH = 1e-3  # of the lowest peak


class DrawnSpectrum(NamedTuple):
    """In SI. What it is held against is either in the same bins, or a curve of radii and values."""

    label: str
    mean: Floats
    std: Floats
    other: Floats | None = None
    curve: tuple[Floats, Floats] | None = None


def chosen_outputs(available: Floats, times: ChosenTimes) -> list[int]:
    """The indices of those times, or else of a few evenly spaced ones."""
    if times is None:
        return (
            np.linspace(0, len(available) - 1, min(len(available), _MOST_SPECTRA))
            .round()
            .astype(int)
            .tolist()
        )
    chosen = set()
    for given in times if isinstance(times, Iterable) and not isinstance(times, str) else [times]:
        time = parse_duration(given, "times")
        nearest = np.argsort(abs(available - time))[:2]
        if not nearest.size or not np.isclose(available[nearest[0]], time, rtol=1e-5, atol=0):
            near = " and ".join(f"{each:g} s" for each in np.sort(available[nearest])) or "none"
            raise InputError(f"There is no spectrum at {time:g} s. The nearest: {near}.")
        chosen.add(int(nearest[0]))
    if not chosen:
        raise InputError("times is empty. Name at least one, or leave it out.")
    return sorted(chosen)


def refuse_times(kind: str | None, times: ChosenTimes) -> None:
    if times is not None and kind not in (None, "spectra"):
        raise InputError(f"Times choose spectra, but the figure is {kind}.")


def time_label(time: float, members: int, realizations: int) -> str:
    return in_minutes(time) + (f" ({members:,} left)" if members < realizations else "")


def draw_spectra(
    axes: Axes, edges: Floats, spectra: Sequence[DrawnSpectrum], against: str, log: bool | None
) -> None:
    """`against` names the dashed lines."""
    style.label(axes, MICROMETRES.after("radius"), _WATER.after("water per unit ln(radius)"))
    axes.set_xscale("log")
    edges = MICROMETRES.of(edges)
    drawn = (values for each in spectra for values in (each.mean, each.other) if values is not None)
    shown = _WATER.of([values for values in drawn if (values > 0).any()])
    if not shown.size:
        axes.set_xlim(edges[0], edges[-1])
        style.say(axes, "no droplets to show")
        return
    peaks = shown.max(axis=1)
    if log is None:
        log = bool(peaks.max() > _TOWERING * peaks[0] or peaks.min() < peaks[0] / _TOWERING**2)
    floor, top = peaks.min() * _DEPTH if log else 0.0, peaks.max()
    handles: list[Artist] = []
    has_band = False
    for spectrum, colour in zip(
        spectra, colormaps["viridis"](np.linspace(0, 0.85, len(spectra))), strict=True
    ):
        lower, upper = _band(spectrum, floor)
        if (upper - lower > _THINNEST_BAND * (10 * lower if log else peaks.max())).any():
            axes.stairs(upper, edges, baseline=lower, fill=True, color=colour, alpha=0.25, linewidth=0)
            top, has_band = max(top, np.nanmax(upper)), True
        _draw_steps(axes, edges, spectrum, colour, floor)
        handles.append(Line2D([], [], color=colour, label=spectrum.label))
    handles += [Patch(color="0.8", linewidth=0, label="± std, if small")] if has_band else []
    handles += [Line2D([], [], color="black", label=against, **_DASHED)] if against else []
    axes.set_ylim(floor, (1.3 if log else 1.03) * top)
    if log:
        axes.set_yscale("log")
        style.tick_logarithm(axes.yaxis)
    visible = np.flatnonzero((shown > (floor or _DEPTH * peaks[:, None])).any(axis=0))
    axes.set_xlim(edges[visible[0]] / 1.2, edges[visible[-1] + 1] * 1.2)
    style.tick_logarithm(axes.xaxis)
    style.legend_on_top(axes, len(handles), handles)


def _band(spectrum: DrawnSpectrum, floor: float) -> tuple[Floats, Floats]:
    """Not for bins that most boxes leave empty, where it would reach the floor and hide all else."""
    mean, std = _WATER.of(spectrum.mean), _WATER.of(spectrum.std)
    std = np.where((std < _WIDEST_BAND * mean) & (mean - std > 1.5 * floor), std, np.nan)
    return mean - std, mean + std


def _draw_steps(axes: Axes, edges: Floats, spectrum: DrawnSpectrum, colour: Any, floor: float) -> None:
    mean, empty = _WATER.of(spectrum.mean), floor / 10
    # On a logarithmic axis, the sides of many scattered bins would make a comb.
    has_sides = not floor or np.count_nonzero(np.diff(mean > 0)) <= _MOST_SIDES
    steps = np.where(mean > 0, mean, empty if has_sides else np.nan)
    axes.stairs(
        steps, edges, baseline=empty if has_sides else None, color=colour, linewidth=1.2, label=spectrum.label
    )
    if spectrum.other is not None:
        other = np.maximum(_WATER.of(spectrum.other), empty)
        axes.stairs(other, edges, baseline=None, color=colour, **_DASHED)
    if spectrum.curve:
        axes.plot(MICROMETRES.of(spectrum.curve[0]), _WATER.of(spectrum.curve[1]), color="black", **_DASHED)
