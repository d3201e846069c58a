"""Holds another result, another scheme's table or bulk schemes against an ensemble."""

from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from gpusim._analysis.bulk import SCHEMES, bulk_rates
from gpusim._analysis.comparison_report import describe_comparison
from gpusim._analysis.differences import differences_from, event_differences
from gpusim._analysis.moments import series_moments, spectrum_moments
from gpusim._analysis.report import Figures, as_html, as_text
from gpusim._analysis.result import Result, open_result
from gpusim._analysis.scheme_table import read_scheme_table
from gpusim._analysis.solution import Series, Solution, WaterSpectrum
from gpusim._analysis.summary import EVENTS, without_nan
from gpusim._errors import InputError
from gpusim._paths import PathLike, user_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """What `compare` returns. Printing it gives the differences as tables."""

    def __init__(self, figures: Figures) -> None:
        self._figures = figures

    def summary(self) -> dict[str, Any]:
        """Every value and difference in SI, ready for JSON. What cannot be known is None."""
        return without_nan(self._figures)

    def plot(self) -> "Figure":
        """A Matplotlib figure, which `savefig` writes."""
        from gpusim._analysis.plots.comparison_plot import comparison_figure

        return comparison_figure(self._figures)

    def __repr__(self) -> str:
        return as_text(describe_comparison(self.summary()))

    def _repr_html_(self) -> str:
        return as_html(describe_comparison(self.summary()))


def compare(
    result: Result | PathLike, other: Result | PathLike | None = None, *, bulk: bool = False
) -> Comparison:
    """Gives the differences of `other` from the ensemble mean, at the times that both have.

    `other` is a result, or a table with the columns `time` and any of the result's time series, or `time`,
    `radius` and `spectrum`. `bulk` adds the autoconversion and accretion rates of three bulk schemes.
    """
    if other is None and not bulk:
        raise InputError("Give another result or a table to compare with, or ask for the bulk schemes.")
    result = result if isinstance(result, Result) else open_result(result)
    figures: Figures = {"result": result._source.name, "other": None, "notes": _survivors(result)}
    figures |= {"events": {}, "variables": {}, "radius_edges": [], "spectra": [], "bulk": None}
    if other is not None:
        found = _against(result, other)
        figures |= found | {"notes": figures["notes"] + found["notes"]}
    if bulk:
        with result._source.open() as file:
            figures["bulk"] = bulk_rates(file, result.case)
        figures["notes"] += [
            f"{scheme.title} counts rain from {scheme.rain_radius * 1e6:g} um, but the case's rain.radius is "
            f"{result.case.rain.radius * 1e6:g} um."
            for scheme in SCHEMES.values()
            if scheme.rain_radius and scheme.rain_radius != result.case.rain.radius
        ]
    return Comparison(figures)


def _against(result: Result, other: Result | PathLike) -> Figures:
    if not isinstance(other, Result):
        path = user_path(other)
        is_result = path.suffix == ".h5" or path.is_dir() or (path.is_file() and h5py.is_hdf5(path))
        if not is_result:
            return _against_solution(result, read_scheme_table(path))
        other = open_result(path)
    figures = _against_solution(result, _solution_of(other))
    summaries = result.summary(), other.summary()
    figures["notes"] += _survivors(other) + _cautions(result, other)
    figures["notes"] += [
        f"In {each._source.name}, {event} is over only the {summary[event]['reached']:,} of "
        f"{summary['realizations']:,} realizations that reached it."
        for each, summary in zip((result, other), summaries, strict=True)
        for event in EVENTS
        if summary[event]["not_reached"]
    ]
    return figures | {"events": event_differences(*summaries)}


def _against_solution(result: Result, solution: Solution) -> Figures:
    with result._source.open() as file:
        return differences_from(file, solution) | {"other": solution.name}


def _solution_of(result: Result) -> Solution:
    with result._source.open() as file:
        solution = Solution(result._source.name, file["time"][()])
        for name in result.case.output.variables:
            moments = series_moments(file[name])
            solution.series[name] = Series(moments.mean, np.nan_to_num(moments.standard_error))
        edges, spectra = file["radius_edges"][()], spectrum_moments(file)
    errors = np.nan_to_num(spectra.standard_error)
    for index in np.flatnonzero(spectra.members).tolist():
        solution.spectra[index] = WaterSpectrum(edges, spectra.mean[index], errors[index])
    return solution


def _survivors(result: Result) -> list[str]:
    fewer = result["members"] < result.case.ensemble.realizations
    if not fewer.any():
        return []
    return [
        f"From {result['time'][fewer][0]:g} s on, {result._source.name} lacks realizations that stopped or "
        "went unphysical, which biases its means."
    ]


def _cautions(one: Result, other: Result) -> list[str]:
    notes = []
    if one.case.rain != other.case.rain:
        notes.append("The two cases define rain differently, in [rain].")
    ensembles = one.case.ensemble, other.case.ensemble
    overlap = max(each.first for each in ensembles) < min(
        each.first + each.realizations for each in ensembles
    )
    if overlap and ensembles[0].seed == ensembles[1].seed:
        notes.append("The two share their seed, but the standard errors are those of independent ensembles.")
    return notes
