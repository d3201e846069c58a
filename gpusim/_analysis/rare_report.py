"""The summary of a result with [rare], or of a sweep of them, in words."""

from collections.abc import Sequence
from typing import Any

from gpusim._analysis.report import FALLEN_RAIN, Report, Table, figure, spaced_rows
from gpusim._analysis.summary_report import Summary, onset_title, setting_of
from gpusim._words import counted

_MOST_ROWS = 30
_MARK = "?"
UNTRUSTED = (
    f"A figure marked {_MARK} cannot be trusted: it is below rare.probability, or rests on too little."
)


def marked(value: float | None, form: str, is_trusted: bool) -> str:
    return figure(value, form) + f" {_MARK}" * (not is_trusted and figure(value) != "-")


def interval_in_words(lower: float | None, upper: float | None, form: str) -> str:
    low, high = figure(lower, form), figure(upper, form)
    return "-" if low == "-" else f"{low} or later" if high == "-" else f"{low} to {high}"


def describe_rare(name: str, summary: Summary) -> Report:
    rare, curve, is_onset = summary["rare"], summary["probability"], summary["stop"] == "onset"
    event = onset_title(summary) if is_onset else f"First raindrop (from {summary['rain_radius'] * 1e6:g} um)"
    interval = f"{summary['confidence']:.0%} confidence interval"
    by_time: list[tuple[str, ...]] = [
        (f"{time:g}", marked(mean, ".3g", is_trusted), interval_in_words(lower, upper, ".3g"))
        for time, mean, lower, upper, is_trusted in _some(
            list(zip(*(curve[key] for key in ("time", "mean", "lower", "upper", "trusted")), strict=True))
        )
    ]
    by_level: list[tuple[str, ...]] = [
        (
            f"{each['probability']:g}",
            "not reached" if each["value"] is None else marked(each["value"], ".4g", each["trusted"]),
            interval_in_words(each["lower"], each["upper"], ".4g"),
        )
        for each in summary["quantiles"]
    ]
    return [
        f"{name}: {counted(summary['realizations'], 'replicate')} of {rare['boxes']:,} boxes to "
        f"{summary['end']:g} s, in {counted(rare['steps'], 'step')} by the score {rare['score']}",
        setting_of(summary),
        *summary["notices"],
        "",
        f"{event}: its probability in one box, which starts with about {summary['droplets']:.4g} droplets",
        *[f"  {FALLEN_RAIN}"] * (is_onset and summary["onset_counts_fallout"]),
        Table(("by time (s)", "probability", interval), by_time),
        "",
        Table(("probability", "by time (s)", interval), by_level),
        *["", UNTRUSTED] * any(row[1].endswith(_MARK) for row in by_time + by_level),
    ]


def _some(rows: Sequence[tuple[Any, ...]]) -> Sequence[tuple[Any, ...]]:
    """From the first arrival on, evenly spaced, and ending with the last."""
    rows = [row for row in rows[:-1] if row[1]] + [rows[-1]]
    return [rows[place] for place in spaced_rows(len(rows), _MOST_ROWS)]
