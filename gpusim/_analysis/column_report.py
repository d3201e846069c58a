"""The summary of a result with a column, in words."""

from gpusim._analysis.report import Report, Table, figure, spaced_rows, with_error
from gpusim._analysis.summary_report import (
    Summary,
    budget_in_words,
    event_in_words,
    mishaps_of,
    quantiles_in_words,
    setting_of,
)
from gpusim._quantities import SURFACE_ONSET
from gpusim._words import counted

_MOST_ROWS = 11
_PER_HOUR = 3600  # a kg/m^2 is a millimetre


def describe_column(name: str, summary: Summary) -> Report:
    size, column = summary["realizations"], summary["column"]
    return [
        f"{name}: {counted(size, 'realization')} to {summary['end']:g} s",
        f"A column of {column['height']:g} m and {column['area']:.4g} m^2, "
        f"in {counted(column['levels'], 'level')} and steps of {column['step']:.4g} s",
        setting_of(summary, "levels of "),
        *mishaps_of(summary),
        "",
        *(["The top is periodic, so nothing lands."] if column["top"] == "periodic" else _ground(summary)),
        *_profile(summary),
        *budget_in_words(summary),
        *(["", "Figures after +/- are standard errors."] if size > 1 else []),
    ]


def _scaled(figures: Summary, factor: float, place: int | None = None) -> tuple[str, str]:
    """The mean with its error, and the spread."""
    values = (
        figures[key] if place is None else figures[key][place] for key in ("mean", "standard_error", "std")
    )
    mean, error, std = (None if value is None else value * factor for value in values)
    return with_error(mean, error), figure(std, ".3g")


def _ground(summary: Summary) -> Report:
    onset, surface, variables = summary[SURFACE_ONSET], summary["surface"], summary["variables"]
    title = f"Rain at the ground ({summary['column']['onset_rain']:g} mm has landed)"
    report = [*event_in_words(title, onset, summary), *quantiles_in_words("onset", onset, summary)]
    if not variables["surface_drops"]["mean"]:
        return [*report, "No drop has landed."]
    rows: list[tuple[str, ...]] = [
        (
            f"{surface['time'][output]:g}",
            *_scaled(surface["surface_rain"], 1, output),
            *_scaled(surface["surface_rain_rate"], _PER_HOUR, output),
        )
        for output in spaced_rows(len(surface["time"]), _MOST_ROWS)
        if output
    ]
    peak, spread = _scaled(summary["peak_rain_rate"], _PER_HOUR)
    with_spread = f", with a spread of {spread}" if summary["realizations"] > 1 else ""
    return [
        *report,
        "",
        "At the ground. A rate is the mean since the run's previous output, which may not be shown:",
        Table(("time (s)", "rain (mm)", "spread (std)", "rate (mm/h)", "spread (std)"), rows),
        f"  A column's highest rate is {peak} mm/h{with_spread}.",
        f"  {variables['surface_drops']['mean']:.4g} drops have landed on each m^2, with a mass-weighted "
        f"diameter of {summary['mass_weighted_diameter'] * 1e3:.3g} mm.",
    ]


def _profile(summary: Summary) -> Report:
    profile = dict(summary["profile"])
    heights = profile.pop("height")
    rows: list[tuple[str, ...]] = [
        ("m", *(each["units"] for each in profile.values())),
        *(
            (f"{heights[level]:.5g}", *(figure(each["mean"][level], ".4g") for each in profile.values()))
            for level in spaced_rows(len(heights), _MOST_ROWS)[::-1]
        ),
    ]
    return ["", f"Means by height at {summary['end']:g} s:", Table(("height", *profile), rows)] * bool(
        profile
    )
