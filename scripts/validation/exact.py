"""Against exact solutions: Golovin's, and the master equation's."""

import numpy as np
from matplotlib.axes import Axes

import gpusim
from gpusim._analysis.analytic import exact_solution
from gpusim._analysis.plots.style import COLOURS
from scripts.validation import figures
from scripts.validation.estimates import Estimate, mean_of
from scripts.validation.study import Study, example, reference
from scripts.validation.tables import Tables

# A size that is seen less often in the whole ensemble is too far from normal for a standard error.
_FEWEST_SIGHTINGS = 100
_DRAWN_TIMES = (500, 1200, 2500)


def golovin(study: Study) -> Tables:
    result = study.ensemble("golovin", example("golovin"), 32, {"box.droplets": 1e7})
    solution = exact_solution(result.case)
    assert solution is not None
    times, radius = result["time"], result["radius"]
    mass, widths = gpusim.physics.mass_of_radius(radius), np.diff(np.log(result["radius_edges"]))
    known = {time: (radius, solution.spectrum(mass, time)) for time in times}
    moments = solution.moments(times)
    rows = [["time (min)", "number", "second moment", "spectrum", "spectrum, by chance alone"]]
    for output, time in list(enumerate(times))[1:]:
        exact = known[time][1]
        distance = np.abs(result["spectrum_mean"][output] - exact)
        # The mean absolute value of a normal error.
        chance = result["spectrum_std"][output] * np.sqrt(2 / np.pi / result["members"][output])
        rows.append(
            [
                f"{time / 60:g}",
                *(
                    mean_of(result[name][:, output]).against(Estimate(moments[name][output]), decimals)
                    for name, decimals in (("number_concentration", 2), ("second_moment", 1))
                ),
                *(f"{each @ widths / (exact @ widths):.1%}" for each in (distance, chance)),
            ]
        )
    figure, axes = figures.panels(1, 1)
    figures.spectra(axes, result, known, "Golovin")
    figures.save(figure, study.figures / "golovin.png")
    return {"golovin": rows}


def master_equation(study: Study) -> Tables:
    stored = {"output.variables": ["number_concentration", "largest_mass"]}
    result = study.ensemble("master-equation", example("alfonso-raga"), 200_000, stored)
    totals, sizes = reference("master_equation_summary"), reference("master_equation_mean_spectrum")
    number = result["number_concentration"] * result["volume"]
    largest, realizations = result["largest_mass"], len(number)
    rows = [
        [
            "time (s)",
            "droplets, exact",
            "gpusim",
            "variance of droplets",
            "largest mass",
            "sizes",
            "χ² per size",
        ]
    ]
    for time in np.unique(sizes["time_s"]):
        output = result["time"].tolist().index(time)
        (total,) = totals[totals["time_s"] == time]
        seen = sizes[(sizes["time_s"] == time) & (sizes["mean_count"] * realizations > _FEWEST_SIGHTINGS)]
        excess = result["bin_count_mean"][output, seen["mass_index"] - 1] - seen["mean_count"]
        squares = (number[:, output] - total["mean_total_count"]) ** 2
        rows.append(
            [
                f"{time:g}",
                f"{total['mean_total_count']:.3f}",
                mean_of(number[:, output]).text(3),
                mean_of(squares).against(Estimate(total["sd_total_count"] ** 2)),
                mean_of(largest[:, output]).against(Estimate(total["mean_largest_mass_g"] / 1e3), 2),
                str(len(seen)),
                f"{(realizations * (excess / seen['sd_count']) ** 2).sum() / max(len(seen), 1):.2f}",
            ]
        )
    figure, (left, right) = figures.panels(1, 2)
    _draw_sizes(left, result, result["bin_count_mean"], sizes, "mean_count")
    _draw_sizes(right, result, np.sqrt(result["bin_count_variance"]), sizes, "sd_count")
    lines = {f"{time} s": figures.dots(colour) for time, colour in zip(_DRAWN_TIMES, COLOURS, strict=False)}
    size = "mass, in droplets of 17 µm"
    figures.finish(left, size, "mean count", lines | {"master equation": figures.REFERENCE_LINE}, ncols=2)
    figures.finish(right, size, "standard deviation of the count", {})
    left.set_ylim(1e-4, 1e2)
    right.set_ylim(1e-2, 1e1)
    figures.save(figure, study.figures / "master-equation.png")
    return {"master-equation": rows}


def _draw_sizes(axes: Axes, result: gpusim.Result, ours: np.ndarray, sizes: np.ndarray, column: str) -> None:
    for time, colour in zip(_DRAWN_TIMES, COLOURS, strict=False):
        exact = sizes[sizes["time_s"] == time]
        index = exact["mass_index"]
        axes.plot(index, ours[result["time"].tolist().index(time), index - 1], **figures.dots(colour))
        axes.plot(index, exact[column], **figures.REFERENCE_LINE)
    axes.set_yscale("log")
