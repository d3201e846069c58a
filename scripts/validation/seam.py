"""Where `auto` changes from one algorithm to the other: both on the same grid and law."""

import numpy as np

import gpusim
from gpusim._analysis.plots.style import COLOURS
from gpusim._case.method import LEAP_FROM_DROPLETS
from scripts.validation import figures
from scripts.validation.estimates import EventTime, event_time, mean_of, spread_of
from scripts.validation.large_boxes import AUTO_REALIZATIONS, onset_with_auto, scaled_spread
from scripts.validation.study import Study, example, until
from scripts.validation.tables import Tables, power_of_ten

_SAME_LAW = {"removal": "exponential", "counts": "rounded"}
_TIMES = {"end": 2460, "outputs": [600, 1200, 1800, 2400]}
# By name: the algorithm, the step's scale and the realizations.
_ENSEMBLES = {"exact": ("exact", 1, 2000), "leap": ("leap", 1, 4000), "short-steps": ("leap", 0.25, 600)}
_COMPARED_MINUTES = (20, 30, 40)
# The mean counts that part full, thin and sparse bins. Rarer ones have too noisy a variance.
_CLASSES = {"over 100": (100, np.inf), "10 to 100": (10, 100), "0.1 to 10": (0.1, 10)}


def _at_threshold(study: Study, name: str) -> gpusim.Result:
    algorithm, scale, realizations = _ENSEMBLES[name]
    case = example("hall", time=_TIMES, method=_SAME_LAW | {"algorithm": algorithm, "step_scale": scale})
    return study.ensemble(f"both-{name}", case, realizations, {"box.droplets": 1e7}, spectra=realizations)


def _output(result: gpusim.Result, minutes: float) -> int:
    return result["time"].tolist().index(60 * minutes)


def _quantities(result: gpusim.Result) -> dict[str, np.ndarray]:
    return {
        "onset (s)": result["rain_onset_time"],
        "first raindrop (s)": result["first_raindrop_time"],
        **{
            f"{name} by {minutes} min (mg/m³)": result[name][:, _output(result, minutes)] * 1e6
            for name in ("autoconversion", "accretion")
            for minutes in (30, 40)
        },
    }


def _totals(exact: gpusim.Result, leap: gpusim.Result, short: gpusim.Result) -> list[list[str]]:
    rows = [["", "mean, `exact`", "`leap`", "short steps", "spread, `exact`", "`leap`", "short steps"]]
    known, *others = map(_quantities, (exact, leap, short))
    for title, samples in known.items():
        cells = []
        for measure, decimals in ((mean_of, 2), (spread_of, 1)):
            ours = [measure(each[title]) for each in others]
            cells += [
                measure(samples).text(1 if title.endswith("(s)") else 3),
                *(each.against(measure(samples), decimals) for each in ours),
            ]
        rows.append([title, *cells])
    return rows


def _ratios(ours: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each bin's mean count, and of its variance."""
    return ours.mean(axis=0) / known.mean(axis=0), ours.var(axis=0, ddof=1) / known.var(axis=0, ddof=1)


def _range(ratios: np.ndarray, decimals: int) -> str:
    if not ratios.size:
        return "none"
    return f"{np.median(ratios):.{decimals}f} ({ratios.min():.{decimals}f} to {ratios.max():.{decimals}f})"


def _bins(study: Study, exact: gpusim.Result, leap: gpusim.Result, short: gpusim.Result) -> list[list[str]]:
    rows = [["time (min)", "mean count", "bins", "mean", "variance", "variance, short steps"]]
    figure, (left, right) = figures.panels(1, 2)
    counts, lines = [each["bin_count"] for each in (exact, leap, short)], {}
    for colour, minutes in zip(COLOURS, _COMPARED_MINUTES, strict=False):
        known = counts[0][:, _output(exact, minutes)]
        seen = np.flatnonzero((known.mean(axis=0) > 0.1) & (known.var(axis=0) > 0))
        (means, variances), (_, with_short) = (
            _ratios(each[:, _output(exact, minutes), seen], known[:, seen]) for each in counts[1:]
        )
        typical = known[:, seen].mean(axis=0)
        for title, (least, most) in _CLASSES.items():
            chosen = (typical > least) & (typical <= most)
            ranges = _range(means[chosen], 3), _range(variances[chosen], 2), _range(with_short[chosen], 2)
            rows.append([str(minutes), title, str(chosen.sum()), *ranges])
        lines[f"{minutes} min"] = {"color": colour}
        left.plot(exact["radius"][seen] * 1e6, means, color=colour, linewidth=1.2)
        right.plot(exact["radius"][seen] * 1e6, variances, color=colour, linewidth=1.2)
    for axes, title in ((left, "mean count"), (right, "variance of the count")):
        axes.axhline(1, **figures.REFERENCE_LINE)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        figures.finish(axes, "radius (µm)", f"{title}, leap / exact", lines if axes is left else {})
    figures.save(figure, study.figures / "leap-bins.png")
    return rows


def leap_against_exact(study: Study) -> Tables:
    results = [_at_threshold(study, name) for name in _ENSEMBLES]
    return {"leap-totals": _totals(*results), "leap-bins": _bins(study, *results)}


def _beyond_their_ranges(study: Study) -> dict[str, dict[float, EventTime]]:
    """Each algorithm at the nearest size that `auto` gives to the other."""
    case = until("onset", "hall", method={"algorithm": "leap"})
    return {
        "exact": {1e7: event_time(_at_threshold(study, "exact"))},
        "leap": {1e6: event_time(study.ensemble("leap-1e6", case, 2000, {"box.droplets": 1e6}))},
    }


def seam(study: Study) -> Tables:
    onsets = _beyond_their_ranges(study)
    rows = [["droplets", "`auto` chooses", "realizations", "onset (s)", "spread (s)", "scaled spread (s)"]]
    for droplets, realizations in AUTO_REALIZATIONS.items():
        algorithm = "leap" if droplets >= LEAP_FROM_DROPLETS else "exact"
        onsets[algorithm][droplets] = mean, spread = event_time(onset_with_auto(study, "hall", droplets))
        cells = mean.text(1), f"{spread.value:.3g}" if spread.value < 999 else f"{spread.value:.0f}"
        scaled = scaled_spread(spread, droplets).text(1)
        rows.append([power_of_ten(droplets), f"`{algorithm}`", f"{realizations:,}", *cells, scaled])
    figure, (left, right) = figures.panels(1, 2)
    lines = {name: {"color": colour} for name, colour in zip(onsets, COLOURS, strict=False)}
    for name, found in onsets.items():
        sizes = sorted(found)
        figures.with_errors(left, sizes, [found[each].mean for each in sizes], **lines[name])
        figures.with_errors(right, sizes, [found[each].spread for each in sizes], **lines[name])
    for axes in (left, right):
        axes.axvline(LEAP_FROM_DROPLETS, **figures.REFERENCE_LINE)
        axes.set_xscale("log")
    right.set_yscale("log")
    right.yaxis.set_major_formatter("{x:g}")
    lines["auto leaps from here"] = figures.REFERENCE_LINE
    figures.finish(left, "droplets in the box", "mean onset time (s)", lines)
    figures.finish(right, "droplets in the box", "spread of the onset time (s)", {})
    figures.save(figure, study.figures / "auto.png")
    return {"auto": rows}
