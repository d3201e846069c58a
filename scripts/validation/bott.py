"""Against the collection equation as Bott's flux method solves it, in a box of 1e8 droplets."""

import numpy as np
from matplotlib.axes import Axes

import gpusim
from gpusim._analysis.plots.style import COLOURS
from scripts.validation import figures
from scripts.validation.estimates import Estimate, mean_of
from scripts.validation.study import Study, example, reference
from scripts.validation.tables import Tables

# In s, from the solutions in tests/data, whose tables are too sparse in time to give them.
BOTT_ONSET = {"hall": 2286, "long": 2094}
_REALIZATIONS = 12
_MOMENTS = {"number_concentration": "number", "second_moment": "second moment"}


def rain_fraction(solution: gpusim.Result | np.ndarray) -> np.ndarray:
    return solution["rain_water_content"] / solution["water_content"]


def largest_difference(differences: np.ndarray, times: np.ndarray, decimals: int, unit: str = "") -> str:
    """Of the mean differences at the outputs, given as [realization, time]."""
    output = np.abs(differences.mean(axis=0)).argmax()
    return f"{mean_of(differences[:, output]).text(decimals, '+')}{unit} at {times[output] / 60:g} min"


def _column(kernel: str, result: gpusim.Result, known: np.ndarray) -> dict[str, str]:
    times, onset = result["time"], mean_of(result["rain_onset_time"])
    np.testing.assert_array_equal(times, known["time"])
    in_largest = result["largest_mass"][:, -1] / (result["water_content"][:, -1] * result["volume"])
    return {
        "onset, Bott (s)": str(BOTT_ONSET[kernel]),
        "onset, gpusim (s)": onset.text(),
        "difference in onset": onset.against(Estimate(BOTT_ONSET[kernel]), 2),
        "largest difference in rain fraction": largest_difference(
            rain_fraction(result) - rain_fraction(known), times, 3
        ),
        **{
            f"largest difference in {title}": largest_difference(
                100 * (result[name] / known[name] - 1), times, 1, "%"
            )
            for name, title in _MOMENTS.items()
        },
        "water in the largest drop at the end": f"{mean_of(100 * in_largest).text()}%",
    }


def _draw_rain(axes: Axes, result: gpusim.Result, known: np.ndarray) -> None:
    minutes = result["time"] / 60
    axes.plot(minutes, rain_fraction(result).mean(axis=0), **figures.dots(COLOURS[0]))
    axes.plot(minutes, rain_fraction(known), **figures.REFERENCE_LINE)
    axes.set_ylim(-0.03, 1.03)
    lines = {"gpusim": figures.dots(COLOURS[0]), "Bott": figures.REFERENCE_LINE}
    figures.finish(axes, "time (min)", "rain fraction", lines, loc="upper left")


def _on_other_grids(study: Study) -> list[list[str]]:
    """Hall's kernel, until just after onset."""
    known, end = reference("bott_hall_moments"), 2400
    (second_moment,) = known["second_moment"][known["time"] == end]
    rows = [["bins per doubling", "difference in onset", f"difference in second moment at {end / 60:g} min"]]
    for bins in (4, 16, 32):
        changes = {"box.droplets": 1e8, "grid.bins_per_doubling": bins, "time.end": end}
        result = study.ensemble(f"bott-hall-{bins}", example("hall"), 16, changes)
        rows.append(
            [
                str(bins),
                mean_of(result["rain_onset_time"]).against(Estimate(BOTT_ONSET["hall"]), 2),
                mean_of(result["second_moment"][:, -1]).against(Estimate(second_moment)),
            ]
        )
    return rows


def bott(study: Study) -> Tables:
    figure, axes = figures.panels(len(BOTT_ONSET), 2)
    columns = []
    for kernel, (left, right) in zip(BOTT_ONSET, axes, strict=True):
        result = study.ensemble(f"bott-{kernel}-8", example(kernel), _REALIZATIONS, {"box.droplets": 1e8})
        moments, spectra = reference(f"bott_{kernel}_moments"), reference(f"bott_{kernel}_spectra")
        columns.append(_column(kernel, result, moments))
        _draw_rain(left, result, moments)
        by_time = {time: spectra[spectra["time"] == time] for time in np.unique(spectra["time"])}
        known = {time: (rows["radius"], rows["spectrum"]) for time, rows in by_time.items()}
        figures.spectra(right, result, known, "Bott")
        left.set_title(f"{kernel.capitalize()}'s kernel", loc="left", fontsize="medium")
    figures.save(figure, study.figures / "bott.png")
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    return {
        "bott": [["", *(f"`{kernel}`" for kernel in BOTT_ONSET)], *rows],
        "bott-grids": _on_other_grids(study),
    }
