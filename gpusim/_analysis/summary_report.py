"""A summary in words."""

from typing import Any

from gpusim._analysis.report import Report, Table, counted, figure, with_error

Summary = dict[str, Any]


def describe_summary(name: str, summary: Summary) -> Report:
    size = summary["realizations"]
    radius = f"{summary['rain_radius'] * 1e6:g} um"
    onset = f"Rain onset ({summary['rain_fraction'] * 100:g}% of the water in drops from {radius})"
    return [
        f"{name}: {counted(size, 'realization')} to {summary['end']:g} s",
        f"Kernel {summary['kernel']}, {summary['volume']:.4g} m^3, {counted(summary['bins'], 'bin')}, "
        f"seed {summary['seed']}, backend {summary['backend']}",
        *_mishaps(summary),
        "",
        *_event(onset, summary["rain_onset_time"], summary),
        *_quantiles(summary["rain_onset_time"], summary),
        "",
        *_event("First raindrop", summary["first_raindrop_time"], summary),
        *_variables(summary),
        *(["", "Figures after +/- are standard errors."] if size > 1 else []),
    ]


def _mishaps(summary: Summary) -> Report:
    size, unphysical, outflow = summary["realizations"], summary["unphysical"], summary["with_outflow"]
    report: Report = []
    if unphysical:
        report.append(f"{unphysical:,} of {size:,} went unphysical, and count in no statistics from then on.")
    if outflow:
        report.append(f"{outflow:,} of {size:,} had outflow: water left the grid. Raise grid.max_radius.")
    if outflow is None:
        report.append("Outflow was not stored, so it cannot be counted.")
    return report


def _event(title: str, event: Summary, summary: Summary) -> Report:
    size, reached = summary["realizations"], event["reached"]
    may_have_stopped = summary["unphysical"] or summary["stop"] == "first-raindrop"
    limit = f"by {summary['end']:g} s{' or before stopping' if may_have_stopped else ''}"
    if not reached:
        return [f"{title}: none of {size:,} reached it {limit}."]
    if reached == 1:
        figures = f"{figure(event['mean'])} s"
    else:
        figures = (
            f"mean {with_error(event['mean'], event['standard_error'])} s, "
            f"spread (std) {with_error(event['std'], event['std_standard_error'])} s"
        )
    report: Report = [f"{title}: {figures}"]
    if event["not_reached"]:
        report.append(
            f"  That is over only the {reached:,} that reached it: "
            f"{event['not_reached']:,} of {size:,} did not {limit}."
        )
    return report


def _quantiles(event: Summary, summary: Summary) -> Report:
    def interval(lower: float | None, upper: float | None) -> str:
        if lower is None:
            return "too few realizations"
        return f"{figure(lower)} or later" if upper is None else f"{figure(lower)} to {figure(upper)}"

    if not event["reached"] or summary["realizations"] == 1:
        return []
    rows: list[tuple[str, ...]] = [
        (
            f"{each['probability'] * 100:g}%",
            "not reached" if each["value"] is None else figure(each["value"]),
            interval(each["lower"], each["upper"]),
        )
        for each in event["quantiles"]
    ]
    return [Table(("quantile", "onset (s)", f"{summary['confidence']:.0%} confidence interval"), rows)]


def _variables(summary: Summary) -> Report:
    size, members = summary["realizations"], summary["members"]
    if not summary["variables"]:
        return []
    title = f"At {summary['time']:g} s"
    if summary["time"] < summary["end"]:
        title += f" (time.stop is {summary['stop']}, so later outputs lack the quicker realizations)"
    if not members:
        return ["", f"{title}, no realization is left."]
    rows: list[tuple[str, ...]] = [
        (name, with_error(each["mean"], each["standard_error"]), figure(each["std"], ".3g"), each["units"])
        for name, each in summary["variables"].items()
    ]
    left = f", over only the {members:,} of {size:,} that are left" if members < size else ""
    return ["", f"{title}{left}:", Table(("variable", "mean", "spread (std)", "units"), rows)]
