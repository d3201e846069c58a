"""A single ensemble: running it, resuming it, and saying what it would take."""

from pathlib import Path

from gpusim._case import Case, parse_duration
from gpusim._ensemble import description
from gpusim._ensemble.execution import Execution
from gpusim._ensemble.options import Options
from gpusim._ensemble.planning import Request, new_plan
from gpusim._ensemble.stopping import StopRequest
from gpusim._errors import InputError
from gpusim._model.model import build_tables
from gpusim._storage.parts import Parts
from gpusim._storage.result_file import read_header


def _refuse_sweep(case: Case) -> None:
    if case.sweep:
        raise InputError("This case has a [sweep] table, so run it as a sweep.")


def run_case(case: Case, path: Path, options: Options, stop: StopRequest) -> None:
    _refuse_sweep(case)
    for failure in Execution(options, stop).complete([Request(case, path, options.overwrite)]).values():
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


def dry_run(case: Case) -> tuple[list[str], list[str]]:
    """What the case implies, and the notices about it."""
    _refuse_sweep(case)
    tables = build_tables(case)
    return description.describe_plan(new_plan(case, tables), tables), description.notices_about(case, tables)
