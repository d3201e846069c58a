"""Running, resuming and sweeping. A sweep is one ordinary result for each point, all run together."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpusim._case import Case, Point, point_seed, sweep_points
from gpusim._ensemble.deciding import description
from gpusim._ensemble.deciding.decision import Request, draw_seed, new_plan
from gpusim._ensemble.deciding.survey import Survey, describe_failures, labelled, notice_lines
from gpusim._ensemble.doing.coordinator import Coordinator
from gpusim._ensemble.options import Options
from gpusim._ensemble.stopping import StopRequest
from gpusim._errors import GpusimError, InputError
from gpusim._input.units import parse_duration
from gpusim._method import build_tables
from gpusim._storage.atomic import temporary_name
from gpusim._storage.parts import Parts
from gpusim._storage.result_file import read_header
from gpusim._storage.sweep_folder import SweepFolder


def _refuse_sweep(case: Case) -> None:
    if case.sweep:
        raise InputError("This case has a [sweep] table, so run it as a sweep.")


def run_case(case: Case, path: Path, options: Options, stop: StopRequest) -> None:
    _refuse_sweep(case)
    for failure in Coordinator(options, stop).complete([Request(case, path, options.overwrite)]).values():
        raise failure


def stored_case(path: Path, until: str | float | None = None) -> Case:
    """The case of the unfinished work at `path`, or else of its result."""
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. Name the result file, or continue a sweep with its own command."
        )
    try:
        parts = Parts.find(path)
        case = parts.plan.case if parts else read_header(path).case
    except FileNotFoundError:
        raise InputError(f"There is neither a result nor unfinished work at {path}.") from None
    if until is None:
        return case
    if (end := parse_duration(until, "until")) < case.time.end:
        raise InputError(f"until is {end:g} s, but {path} already has time.end = {case.time.end:g} s.")
    return case.replace({"time.end": end})


def dry_run_of_case(case: Case) -> tuple[list[str], list[str]]:
    """What the case implies, and the notices about it."""
    _refuse_sweep(case)
    tables = build_tables(case)
    return description.describe_plan(new_plan(case, tables), tables), description.notices_about(case, tables)


@dataclass(frozen=True)
class SweepOutcome:
    points: list[tuple[dict[str, Any], Path]]  # swept values and result, of those that did not fail
    failure: GpusimError | None


def _label(point: Point) -> str:
    values = ", ".join(f"{key} = {getattr(value, '__name__', value)}" for key, value in point.values.items())
    return f"Point {point.identity} ({values[:200]})"


def _requests(
    case: Case, points: list[Point], folder: SweepFolder, seed: int, overwrite: bool
) -> list[Request]:
    def seeded(point: Point) -> Case:
        if point.values.get("ensemble.seed") is not None:
            return point.case
        shared = case.sweep and case.sweep.seeds == "shared"
        return point.case.replace({"ensemble.seed": seed if shared else point_seed(seed, point.identity)})

    return [
        Request(seeded(point), folder.result_path(point.identity), overwrite, _label(point))
        for point in points
    ]


def _seed(case: Case, folder: SweepFolder) -> int:
    seed = case.ensemble.seed if case.ensemble.seed is not None else folder.seed()
    return draw_seed() if seed is None else seed


def run_sweep(case: Case, path: Path, options: Options, stop: StopRequest) -> SweepOutcome:
    points, folder = sweep_points(case), SweepFolder(path)
    seed = _seed(case, folder)
    try:
        return _run_points(case, points, folder, seed, options, stop)
    except InputError:
        # With no seed in the case, another process may have recorded its own since we drew ours.
        if case.ensemble.seed is not None or folder.seed() in (None, seed):
            raise
    return _run_points(case, points, folder, _seed(case, folder), options, stop)


def _run_points(
    case: Case, points: list[Point], folder: SweepFolder, seed: int, options: Options, stop: StopRequest
) -> SweepOutcome:
    def claim_folder() -> None:
        if folder.create(seed) != seed and case.ensemble.seed is None:
            raise InputError("Another process has started this sweep with another seed.")
        folder.record(seed, [point.identity for point in points])

    requests = _requests(case, points, folder, seed, options.overwrite)
    failures = Coordinator(options, stop).complete(requests, once_checked=claim_folder)
    finished = [
        (point.values, each.path)
        for point, each in zip(points, requests, strict=True)
        if each not in failures
    ]
    message = f"{len(failures):,} of {len(points):,} points failed.\n{describe_failures(failures)}"
    return SweepOutcome(finished, GpusimError(message) if failures else None)


def dry_run_of_sweep(case: Case, path: Path | None) -> tuple[list[str], list[str]]:
    """What the points that are left imply, and the notices about them."""
    points, folder = sweep_points(case), SweepFolder(path or temporary_name(Path.cwd()))
    requests = _requests(case, points, folder, _seed(case, folder), overwrite=True)
    survey = Survey(requests, lambda: None)
    lines, plans = [], []
    for request, decision in survey.decisions.items():
        state = "started" if decision.plan else "finished"
        lines.append(labelled(request, decision.summary or state))
        if decision.plan:
            plans.append(decision.plan)
    realizations = sum(plan.case.ensemble.realizations for plan in plans)
    lines += [
        f"{len(points):,} points; to go: {realizations:,} realizations, {description.describe_work(plans)}",
        f"File size: up to {description.size_in_words(survey.result_bytes)} for the new points",
    ]
    return lines, notice_lines(survey)
