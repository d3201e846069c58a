"""The summary of a result with clouds, in words."""

from typing import Any

from gpusim._analysis.report import FALLEN_RAIN, Report, Table, figure, shortened
from gpusim._analysis.summary_report import Summary, mishaps_of, onset_title, setting_of
from gpusim._words import counted

_RANKS = ("least", "median", "most")


def describe_clouds(name: str, summary: Summary) -> Report:
    clouds, each = summary["clouds"], summary["clouds"]["realizations"]
    ranges: list[tuple[str, ...]] = [
        (key, _cell(own["from"]), _cell(own["to"]), shortened(own["units"], 40))
        for key, own in clouds["coordinates"].items()
    ]
    report: Report = [
        f"{name}: {counted(clouds['count'], 'cloud')} of {counted(each, 'realization')} "
        f"to {summary['end']:g} s",
        setting_of(summary),
        *[f"Empty at the start: {clouds['empty']:,}. Missing, and left out below: {clouds['missing']:,}."]
        * bool(clouds["empty"] or clouds["missing"]),
        *mishaps_of(summary),
        "",
        Table(("coordinate", "from", "to", "units"), ranges),
    ]
    if summary["end"]:
        report += ["", *_event(onset_title(summary), summary["rain_onset_time"], summary)]
        report += [f"  {FALLEN_RAIN}"] * summary["onset_counts_fallout"]
        report += _event("First raindrop", summary["first_raindrop_time"], summary)
    if summary["variables"]:
        rows: list[tuple[str, ...]] = [
            (key, figure(own["mean"]), *(figure(own["by_cloud"][rank]) for rank in _RANKS))
            + (figure(own["by_cloud"]["std_by_chance"], ".3g"),) * (each > 1)
            + (own["units"],)
            for key, own in summary["variables"].items()
        ]
        early = f" (time.stop is {summary['stop']}, so later outputs lack the quicker realizations)"
        early *= summary["time"] < summary["end"]
        title = f"At {summary['time']:g} s{early}, over the clouds' own means:"
        report += [
            "",
            title,
            Table(("variable", "mean", *_RANKS, *["spread by chance"] * (each > 1), "units"), rows),
        ]
    return [*report, "", "gpusim export writes a row for each cloud."]


def _cell(value: Any) -> str:
    return shortened(value, 40) if isinstance(value, str) else figure(value, ".12g")


def _event(title: str, event: Summary, summary: Summary) -> Report:
    own, size = event["by_cloud"], summary["realizations"]
    report: Report = [
        f"{title}: reached in {event['reached']:,} of {counted(size, 'realization')}, "
        f"in {counted(own['clouds'], 'cloud')}."
    ]
    if event["reached"]:
        spread = (
            ""
            if own["std_by_chance"] is None
            else f" Chance spreads it by {figure(own['std_by_chance'], '.3g')} s."
        )
        report.append(
            f"  Over those, a cloud's mean runs from {figure(own['least'])} to {figure(own['most'])} s, "
            f"with a median of {figure(own['median'])} s.{spread}"
        )
    return report
