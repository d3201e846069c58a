"""The figure of one result: spectra, the distribution of onset, and moments over time."""

from typing import Any

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusim._analysis.analytic import ExactSolution, exact_solution
from gpusim._analysis.moments import series_moments, spectrum_moments
from gpusim._analysis.plots import style
from gpusim._analysis.report import counted
from gpusim._analysis.summary import EVENTS
from gpusim._case import Case
from gpusim._quantities import VARIABLES
from gpusim.physics._water import mass_of_radius

_PREFERRED = ("number_concentration", "rain_water_content", "second_moment")
_EXACT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}
_MOST_STEPS = 2000


def result_figure(file: h5py.File, case: Case, name: str) -> Figure:
    size, kernel = case.ensemble.realizations, case.collisions.kernel
    title = (
        f"{style.file_label(name)}: {kernel if isinstance(kernel, str) else 'Python'} kernel, "
        f"{file['bin_count_mean'][0].sum():,.0f} droplets, {counted(size, 'realization')}"
        f"{' (bands: ± one standard deviation)' if size > 1 else ''}"
    )
    names = sorted(case.output.variables, key=lambda each: each not in _PREFERRED)[: len(_PREFERRED)]
    figure = style.new_figure(11, 7 if names else 4, title)
    grid = figure.add_gridspec(2 if names else 1, 6)
    exact = exact_solution(case)
    _spectra(figure.add_subplot(grid[0, :4]), file, exact)
    _events(figure.add_subplot(grid[0, 4:]), file)
    for index, each in enumerate(names):
        width = 6 // len(names)
        _moment(figure.add_subplot(grid[1, index * width : (index + 1) * width]), file, each, exact)
    return figure


def _spectra(axes: Axes, file: h5py.File, exact: ExactSolution | None) -> None:
    times, members, edges, radius = (file[name][()] for name in ("time", "members", "radius_edges", "radius"))
    means = []
    for output, colour in style.chosen_spectra(int(np.count_nonzero(members))):
        _, mean, std = spectrum_moments(file, output)
        left = f" ({members[output]:,} left)" if members[output] < len(file["realization"]) else ""
        style.mean_with_spread(
            axes, radius * 1e6, mean * 1e3, std * 1e3, color=colour, label=f"{times[output]:g} s{left}"
        )
        means.append(mean * 1e3)
        if exact:
            fine = np.geomspace(edges[0], edges[-1], 600)
            axes.plot(fine * 1e6, exact.spectrum(mass_of_radius(fine), times[output]) * 1e3, **_EXACT)
    style.frame_spectra(axes, edges, np.reshape(means, (-1, len(radius))))
    if not means:
        style.say(axes, "every realization stopped at the start")
        return
    if exact:
        axes.plot([], [], label="exact, infinite box", **_EXACT)
    style.legend(axes)


def _events(axes: Axes, file: h5py.File) -> None:
    end, size, reached = file["time"][-1], len(file["realization"]), []
    for name, colour, line in zip(EVENTS, style.COLOURS, ("-", "--"), strict=False):
        times = file[name][()]
        times = np.sort(times[~np.isnan(times)])
        text = name.removesuffix("_time").replace("_", " ")
        text += f" ({len(times):,} of {size:,})" if len(times) < size else ""
        ranks = np.linspace(0, len(times) - 1, min(len(times), _MOST_STEPS)).round().astype(int)
        steps, shares = [*times[:1], *times[ranks]], [0.0] * bool(len(times)) + list((ranks + 1) / size)
        if 0 < len(times) < size:
            steps, shares = [*steps, end], [*shares, shares[-1]]
        axes.step(steps, shares, where="post", color=colour, linestyle=line, label=text)
        reached.append(len(times))
    any_reached, all_reached = max(reached) > 0, min(reached) == size
    style.label(axes, "time (s)", "cumulative share of realizations")
    axes.set_ylim(0, 1.02)
    if not any_reached or axes.dataLim.width == 0:
        axes.set_xlim(-0.02 * end, end)
    if not any_reached:
        style.say(axes, "no realization rained")
    elif axes.dataLim.xmax == 0:
        style.say(axes, "rain from the start")
    style.legend(axes, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, ncols=1 + all_reached)


def _moment(axes: Axes, file: h5py.File, name: str, exact: ExactSolution | None) -> None:
    times, moments = file["time"][()], series_moments(file[name])
    whole = moments.members == len(file[name])
    style.mean_with_spread(axes, times, np.where(whole, moments.mean, np.nan), moments.std)
    if moments.members[~whole].any():
        axes.plot(times, moments.mean, color=style.COLOURS[0], linestyle=":", label="mean of those left")
    style.label(axes, "time (s)", style.with_units(name.replace("_", " "), VARIABLES[name].units))
    if (moments.mean > 0)[moments.members > 0].all() and "rain" not in name:
        style.use_logarithm_if_wide(axes, moments.mean)
    if not (moments.mean > 0).any():
        axes.set(ylim=(-0.05, 1), yticks=[0])
    fine = np.linspace(0, times[-1], 200)
    if exact and name in (curves := exact.moments(fine)):
        # A small box leaves the exact curve far behind, and it is the box that must stay in view.
        axes.set_ylim(axes.get_ylim())
        axes.plot(fine, curves[name], label="exact, infinite box", **_EXACT)
    if axes.get_legend_handles_labels()[0]:
        style.legend(axes)
