"""`check` itself: finds the cases in what it is given, and checks each."""

import os
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from gpusim._analysis.report import shortened
from gpusim._analysis.result import Result
from gpusim._analysis.sweep_dataset import SweepResult, is_sweep, open_sweep
from gpusim._case import Case, read_case, sweep_points
from gpusim._case.case import with_defaulted
from gpusim._case.cloud_census import extreme_cases
from gpusim._case.sweeps import refuse_overridden
from gpusim._check.check_report import CheckReport
from gpusim._check.inquiry import inquire
from gpusim._check.trial import EVENT_TIMES
from gpusim._errors import InputError
from gpusim._input import units
from gpusim._input.problems import Problems, shown
from gpusim._input.validators import Bounded, whole_number
from gpusim._method import build_tables
from gpusim._method.advice import notices_about
from gpusim._options import parse_options
from gpusim._paths import PathLike, resolved
from gpusim._quantities import COLUMN_SERIES, SERIES
from gpusim._storage.result_file import read_header
from gpusim._streams import note

_TABULATED = (
    "A result holds only a table of its Python kernel, so neither finer bins nor a larger box can see more "
    "of it. For a full check, pass the case with its function."
)
_POINTS = 3
_MOST_EFFORT = 1e3  # beyond which a tiny box could run out of indices for its realizations


def check(
    case: Case | Result | SweepResult | PathLike,
    *,
    event_tolerance: float | str = 0.01,
    series_tolerance: float | str = 0.05,
    points: int | None = None,
    effort: float = 1,
    backend: str = "auto",
    threads: int | None = None,
) -> CheckReport:
    """Estimates the errors that steps and bins give to each event time and time series, as a `CheckReport`.

    It runs the case again with shorter steps and finer bins, and a column with thinner levels, in memory.
    Where chance would hide an error, it takes a larger box or more realizations. The same call gives the same
    report.

    Args:
        case: A case, a result, an opened sweep, or the path of any of them.
        event_tolerance: The error allowed in the mean of an event time, as 0.01 or "1%".
        series_tolerance: That in the mean of a time series, as a share of its largest value.
        points: How many points of a sweep to check, evenly spaced from the first to the last. By default, 3.
        effort: Multiplies the work that it may spend to get past chance, or on further halvings.
        backend: "auto", "cuda", "cpu" or "numpy".
        threads: The threads of the cpu backend. By default, every core that the process may use.
    """
    return check_with_settings(case, {}, event_tolerance, series_tolerance, points, effort, backend, threads)


def check_with_settings(
    subject: object,
    settings: Mapping[str, Any],
    event_tolerance: float | str,
    series_tolerance: float | str,
    points: int | None,
    effort: float | str,
    backend: str | None,
    threads: int | None,
) -> CheckReport:
    options, problems = parse_options(backend=backend, threads=threads), Problems()
    tolerances: dict[str, float] = {}
    for kind, names, tolerance in (
        ("event", EVENT_TIMES, event_tolerance),
        ("series", (*SERIES, *COLUMN_SERIES), series_tolerance),
    ):
        with problems.gathering(f"The {kind} tolerance: "):
            tolerances |= dict.fromkeys(names, _share(tolerance))
    with problems.gathering("points: "):
        if points is not None and (points := whole_number(points)) < 1:
            raise InputError(f"{points} must be at least 1")
    with problems.gathering("effort: "):
        effort = Bounded(units.NUMBER, most=_MOST_EFFORT)(effort)
    problems.check()
    cases, points_in_sweep = _cases(subject, settings, points)
    if any(case.rare.probability for case in cases.values()):
        raise InputError(
            "check measures a plain ensemble, which says nothing of a rare event's tail. With [rare], run "
            "the case again with twice the grid.bins_per_doubling, and compare the two intervals."
        )
    cases = {
        name: each for label, case in cases.items() for name, each in _single_clouds(label, case).items()
    }
    told, findings = set(), []
    for label, case in cases.items():
        tables = build_tables(case)
        is_tabulated = getattr(case.collisions.kernel, "__name__", "") == "stored_kernel"
        for text in (*notices_about(case, tables), *[_TABULATED] * is_tabulated):
            if text not in told:
                told.add(text)
                note(text)
        findings.append(inquire(label, case, tables, tolerances, float(effort), options))
    return CheckReport(findings, points_in_sweep)


def _share(tolerance: float | str) -> float:
    if (share := Bounded(units.SHARE)(tolerance)) >= 1:
        raise InputError(f'{shown(tolerance)} must be below 100%. Write one per cent as "1%" or 0.01')
    return share


def _cases(subject: object, settings: Mapping[str, Any], points: int | None) -> tuple[dict[str, Case], int]:
    """By their labels, and the number of points if they are of a sweep."""

    def changed(case: Case) -> Case:
        # Any change fills the defaults in anew, which need not give those that a result was run with.
        return case.replace(settings) if settings else case

    def sample(size: int) -> list[int]:
        return np.linspace(0, size - 1, min(points or _POINTS, size)).round().astype(int).tolist()

    label = "The case"
    if isinstance(subject, str | os.PathLike):
        label, path = os.fspath(subject), resolved(subject)
        is_stored = os.access(path, os.R_OK) and path.is_file() and h5py.is_hdf5(path)
        if path.is_dir() or (is_stored and is_sweep(path)):
            subject = open_sweep(subject)
        else:
            subject = changed(read_header(path).case) if is_stored else read_case(subject, settings)
    if isinstance(subject, SweepResult):
        files, keys = subject._figures.files, subject._figures.keys
        return {
            _label(index, {key.long_name: key.values[index] for key in keys}): changed(
                read_header(files[index]).case
            )
            for index in sample(len(files))
        }, len(files)
    case = subject.case if isinstance(subject, Result) else subject
    if not isinstance(case, Case):
        raise InputError(f"check takes a case, a result, a sweep or a path, not {type(case).__name__}.")
    if case.sweep:
        refuse_overridden(case, settings)
        every = sweep_points(case)
        return {_label(index, every[index].values): every[index].case for index in sample(len(every))}, len(
            every
        )
    if points is not None:
        raise InputError("points chooses among the points of a sweep, but this is one case.")
    return {label: case}, 0


def _single_clouds(label: str, case: Case) -> dict[str, Case]:
    """Of many, the first few extremes, each alone with the bins per doubling that they share."""
    if not case.clouds:
        return {label: case}
    extremes = list(extreme_cases(case, only_decisive=True).items())[:_POINTS]
    return {
        f"{label}, cloud {cloud or 0:,} of {case.clouds.count:,}": with_defaulted(
            alone, {}, {"output.bin_statistics": None}
        )
        for cloud, alone in extremes
    }


def _label(index: int, values: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return f"{value:g}" if isinstance(value, float) else shortened(str(getattr(value, "__name__", value)))

    return f"Point {index} ({', '.join(f'{key} = {text(value)}' for key, value in values.items())})"
