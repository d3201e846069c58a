"""A comparison in words."""

from gpusim._analysis.bulk import NEGLIGIBLE_RATE, PROCESSES
from gpusim._analysis.report import Figures, Report, Table, figure, resolving, with_error

_SCALES = {
    "per_cent": "per cent",
    "in_standard_errors": "standard errors",
    "in_standard_deviations": "spreads",
}
_COLUMNS = ("mean", "standard_error", "other", *_SCALES)
_HEADINGS = ("ensemble", "other", *_SCALES.values())


def describe_comparison(figures: Figures) -> Report:
    report: Report = [f"Ensemble: {figures['result']}"]
    if figures["other"]:
        report += [
            f"Other: {figures['other']}",
            "Differences are other minus ensemble. A spread is the ensemble's standard deviation.",
            "No per cent is given of a mean that is nearly zero.",
        ]
    report += [f"Note: {note}" for note in figures["notes"]]
    if figures["events"]:
        rows = [_row(name, *(each[key] for key in _COLUMNS)) for name, each in figures["events"].items()]
        report += ["", "Events (s):", Table(("", *_HEADINGS), rows)]
    for name, each in figures["variables"].items():
        columns = zip(map(figure, each["time"]), *(each[key] for key in _COLUMNS), strict=True)
        # Once every realization has stopped, the rows would hold nothing but dashes.
        rows = [_row(time, mean, *rest) for time, mean, *rest in columns if mean is not None]
        report += ["", f"{name} ({each['units']}):", Table(("time (s)", *_HEADINGS), rows)]
    if figures["spectra"]:
        report += ["", *_spectra(figures["spectra"])]
    for process in PROCESSES if figures["bulk"] else ():
        report += ["", *(_scores if "clouds" in figures["bulk"] else _rates)(figures["bulk"], process)]
    return report


def _difference(value: float | None, sign: str = "+") -> str:
    return figure(value, sign + (".2f" if not value or 0.005 <= abs(value) < 1e4 else ".1e"))


def _row(
    label: str, mean: float | None, error: float | None, other: float | None, *scaled: float | None
) -> tuple[str, ...]:
    return (label, with_error(mean, error), resolving(other, 10 * (error or 0)), *map(_difference, scaled))


def _spectra(spectra: list[Figures]) -> Report:
    waters = {
        "water": "water (kg m-3)",
        "other_water": "other's",
        "other_water_outside": "of it off the grid",
    }
    rows = [
        (
            *(figure(each[key]) for key in ("time", *waters)),
            *(_difference(each[key], sign="") for key in _SCALES),
        )
        for each in spectra
    ]
    return [
        "Spectra: absolute differences summed over the bins. Chance alone gives about 0.8 standard errors.",
        Table(("time (s)", *waters.values(), *_SCALES.values()), rows),
    ]


def _rates(bulk: Figures, process: str) -> Report:
    rates = bulk[process]
    rows = [
        (
            f"{start:g}" if start == end else f"{start:g} to {end:g}",
            with_error(rates["mean"][index], rates["standard_error"][index]),
            *(figure(rates[scheme][index], ".3g") for scheme in bulk["schemes"]),
        )
        for index, (start, end) in enumerate(zip(bulk["start"], bulk["end"], strict=True))
    ]
    headings = ("time (s)", "ensemble", *bulk["schemes"].values())
    return [f"Mean {process} rate ({bulk['units']}):", Table(headings, rows)]


def _scores(bulk: Figures, process: str) -> Report:
    scores = bulk[process]["scores"]
    if not (compared := next(iter(scores.values()))["compared"]):
        return [f"No cloud has any {process}."]
    rows = [
        (
            bulk["schemes"][name],
            *(figure(each[key], ".3g") for key in ("ratio_of_sums", "ratio_q10", "ratio_q50", "ratio_q90")),
            f"{each['within_factor_2']:.0%}",
        )
        for name, each in scores.items()
    ]
    return [
        f"Each scheme's {process} rate over the true one, in {bulk['clouds']:,} clouds at all outputs:",
        Table(("scheme", "of the sums", "10%", "median", "90%", "within a factor 2"), rows),
        f"  The last four are over the {compared:,} rates above {NEGLIGIBLE_RATE:g} of the largest.",
    ]
