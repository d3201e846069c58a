"""Running, resuming and sweeping. A sweep is one ordinary result for each point, all run together."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpusim._case import Case, Point, draw_seed, point_seed, sweep_points
from gpusim._case.case import in_memory
from gpusim._case.cloud_values import VARIED_KEYS
from gpusim._ensemble.checks import describe_failures
from gpusim._ensemble.coordinator import Coordinator
from gpusim._ensemble.job import Job
from gpusim._ensemble.same_sweep import objection_to_sweep
from gpusim._ensemble.stopping import StopRequest
from gpusim._errors import GpusimError, InputError
from gpusim._input.units import parse_duration
from gpusim._method.outline import TableMaker
from gpusim._options import Options
from gpusim._storage.parts import Parts
from gpusim._storage.replacement import require_consent
from gpusim._storage.result_file import read_header
from gpusim._storage.sweep_folder import SweepFolder, note_change_of_points
from gpusim._streams import tell


def refuse_sweep(case: Case) -> None:
    if case.sweep:
        raise InputError("This case has a [sweep] table, so run it as a sweep, with gpusim sweep.")


def run_case(case: Case, path: Path, options: Options, stop: StopRequest) -> None:
    refuse_sweep(case)
    job = Job(case, path, options.overwrite)
    Coordinator([job], options, stop).complete(note_change_of_points)
    if isinstance(job.setback, GpusimError):
        raise job.setback


def stored_case(path: Path, until: str | float | None = None) -> Case:
    """The case of the unfinished work at `path`, or else of its result."""
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. Name the result file, or continue a sweep with its own command."
        )
    try:
        parts = Parts.find(path)
        case = parts.plan.case if parts else read_header(path).case
        case = in_memory(case)
    except FileNotFoundError:
        raise InputError(f"There is neither a result nor unfinished work at {path}.") from None
    if until is None:
        return case
    if (end := parse_duration(until, "until")) < case.time.end:
        raise InputError(f"until is {end:g} s, but {path} already has time.end = {case.time.end:g} s.")
    return case.replace({"time.end": end})


@dataclass(frozen=True)
class SweepOutcome:
    points: list[tuple[dict[str, Any], Path]]  # swept values and result, of those that did not fail
    failure: GpusimError | None


def _label(point: Point) -> str:
    values = ", ".join(f"{key} = {getattr(value, '__name__', value)}" for key, value in point.values.items())
    return f"Point {point.identity} ({values[:200]})"


def jobs_of_sweep(
    case: Case, points: list[Point], folder: SweepFolder, seed: int, overwrite: bool
) -> list[Job]:
    maker = TableMaker()

    def seeded(point: Point) -> Case:
        if point.values.get("ensemble.seed") is not None:
            return point.case
        shared = case.sweep and case.sweep.seeds == "shared"
        return point.case.replace({"ensemble.seed": seed if shared else point_seed(seed, point.identity)})

    return [
        Job(seeded(point), folder.result_path(point.identity), overwrite, _label(point), maker=maker)
        for point in points
    ]


def pointer_to_clouds(case: Case, points: list[Point]) -> list[str]:
    keys = [key.split(".") for key in points[0].values]
    if (
        case.clouds
        or case.column.height
        or points[0].case.rare.probability
        or any(key[0] != "initial" or key[-1] not in VARIED_KEYS for key in keys)
    ):
        return []
    return [
        "This sweep varies only [initial]. With [clouds] in place of [sweep], and a box.volume, the points "
        "share one grid and one file, and each costs far less."
    ]


def seed_of_sweep(case: Case, folder: SweepFolder) -> int:
    seed = case.ensemble.seed if case.ensemble.seed is not None else folder.seed()
    return draw_seed() if seed is None else seed


def run_sweep(case: Case, path: Path, options: Options, stop: StopRequest) -> SweepOutcome:
    points, folder = sweep_points(case), SweepFolder(path)
    seed = seed_of_sweep(case, folder)
    try:
        return _run_points(case, points, folder, seed, options, stop)
    except InputError:
        # With no seed in the case, another process may have recorded its own since we drew ours.
        if case.ensemble.seed is not None or folder.seed() in (None, seed):
            raise
    return _run_points(case, points, folder, seed_of_sweep(case, folder), options, stop)


def _run_points(
    case: Case, points: list[Point], folder: SweepFolder, seed: int, options: Options, stop: StopRequest
) -> SweepOutcome:
    jobs = jobs_of_sweep(case, points, folder, seed, options.overwrite)
    for text in () if options.quiet else pointer_to_clouds(case, points):
        tell(text)
    folder.check_places([job.path for job in jobs], options.overwrite)

    def claim_folder(to_compute: list[Path]) -> None:
        require_consent(objection_to_sweep(folder, points, seed), options.overwrite)
        if folder.create(seed) != seed and case.ensemble.seed is None:
            raise InputError("Another process has started this sweep with another seed.")
        folder.note_changes(to_compute)
        folder.record(seed, [point.identity for point in points])

    Coordinator(jobs, options, stop).complete(once_checked=claim_folder)
    finished = [
        (point.values, job.path) for point, job in zip(points, jobs, strict=True) if not job.has_failed
    ]
    failed = len(points) - len(finished)
    message = f"{failed:,} of {len(points):,} points failed.\n{describe_failures(jobs)}"
    return SweepOutcome(finished, GpusimError(message) if failed else None)
