"""Decides, from what is on disk, what one request still needs."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpusim._case import Case, output_times
from gpusim._ensemble.deciding import description, matching, sizing
from gpusim._errors import InputError
from gpusim._method import ALGORITHMS, build_tables
from gpusim._model.model import Tables
from gpusim._storage.parts import Parts, parts_folder, plan_folders
from gpusim._storage.plan import Base, Plan
from gpusim._storage.replacement import refuse_all_but_folder, refuse_irreplaceable, require_consent
from gpusim._storage.result_file import ResultHeader, read_header, read_tables, verify

_Found = TypeVar("_Found")


@dataclass(frozen=True, eq=False)
class Request:
    case: Case
    path: Path
    overwrite: bool = False
    label: str = ""  # names a sweep's point in messages


@dataclass
class Decision:
    plan: Plan | None = None  # None if the result is finished
    is_new: bool = False  # whether the plan is yet to be published
    tables: Tables | None = None  # of a new plan
    summary: str = ""  # of a new plan's box, in words
    bins: int = 0  # of a new plan's box
    file_bytes: int = 0  # of a new plan's result
    remark: str = ""  # a notice about a finished result
    outdated: list[Path] = field(default_factory=list)  # plan folders to discard first
    replaces: bool = False  # whether the user asked to overwrite what is now at the result's path


def draw_seed() -> int:
    """Within the range that every TOML and JSON reader keeps exactly."""
    return secrets.randbits(53)


def decide(request: Request) -> Decision:
    refuse_irreplaceable(request.path, as_hdf5=True)
    refuse_all_but_folder(parts_folder(request.path))
    # The parts are read first: a process that finishes meanwhile removes them only after its result is there.
    folders = plan_folders(request.path)
    parts, parts_objection = _try(_usable_parts, request)
    result, result_objection = _try(_usable_result, request)

    if result and not matching.is_extension(result.case, request.case):
        redundant = parts and not matching.is_extension(result.case, parts.plan.case)
        return Decision(outdated=folders if redundant else [], remark=_remark_on(result.case, request.case))
    if result and _is_superseded(parts, folders, result):
        parts = parts_objection = None
    if parts and parts.plan.base and not result:
        missing = f"{parts.folder.parent} extends a result that is no longer whole at {request.path}."
        parts, parts_objection = None, InputError(missing)

    if parts and (parts.plan.replaces or not result_objection):
        return Decision(parts.plan)
    require_consent(parts_objection or result_objection, request.overwrite)
    if parts:
        return Decision(parts.plan, replaces=True)
    tables = read_tables(request.path) if result else build_tables(request.case)
    plan = new_plan(request.case, tables, result, replaces=bool(result_objection))
    return Decision(
        plan,
        is_new=True,
        tables=tables,
        summary=description.describe_box(plan.case, tables),
        bins=tables.box.bins,
        file_bytes=sizing.result_bytes(plan.case, tables, len(plan.times)),
        outdated=folders,
    )


def _remark_on(stored: Case, wanted: Case) -> str:
    if not matching.is_extension(wanted, stored):
        return ""
    return (
        f"The result already goes further than the case asks, with {stored.ensemble.realizations:,} "
        f"realizations to {stored.time.end:g} s, and is kept. A smaller run needs another output."
    )


def cut_for_gpu(plan: Plan, bins: int) -> Plan:
    """For a plan that is yet to be published."""
    inherited = plan.base.realizations if plan.base else 0
    boundaries = sizing.unit_boundaries(
        plan.case, plan.algorithm, bins, len(plan.times), plan.cost, inherited, for_gpu=True
    )
    return replace(plan, boundaries=boundaries)


def new_plan(case: Case, tables: Tables, base: ResultHeader | None = None, *, replaces: bool = False) -> Plan:
    times, inherited = output_times(case), 0
    if base:
        case, inherited = matching.completed_by(base.case, case), base.case.ensemble.realizations
        # The old end stays an output, so that nothing is lost.
        times = np.append(base.times, times[times > base.times[-1] * (1 + 1e-9)])
    elif case.ensemble.seed is None:
        case = case.replace({"ensemble.seed": draw_seed()})
    cost = sizing.realization_cost(tables, case.time.end, len(times))
    return Plan(
        case,
        times,
        sizing.unit_boundaries(case, tables.algorithm, tables.box.bins, len(times), cost, inherited),
        cost,
        tables.algorithm,
        base.stream_version if base else ALGORITHMS[tables.algorithm].stream_version,
        base=Base(base.token, inherited, len(base.times)) if base else None,
        replaces=replaces,
    )


def _try(
    find: Callable[[Request], _Found | None], request: Request
) -> tuple[_Found | None, InputError | None]:
    """What was found, or why it cannot be used."""
    try:
        return find(request), None
    except FileNotFoundError:
        return None, None
    except InputError as objection:
        return None, objection


def _usable_parts(request: Request) -> Parts | None:
    parts = Parts.find(request.path)
    if parts and (conflicts := matching.conflicts(parts.plan.case, request.case, parts.tables)):
        raise InputError(
            f"{parts.folder.parent} holds unfinished work on another case: {'; '.join(conflicts)}."
        )
    return parts


def _usable_result(request: Request) -> ResultHeader:
    header = read_header(request.path)
    within = matching.is_within(request.case, header.case, header.times)
    conflicts = matching.conflicts(
        header.case, request.case, lambda: read_tables(request.path), within=within
    )
    if conflicts:
        raise InputError(f"{request.path} holds another case: {'; '.join(conflicts)}.")
    verify(header)
    return header


def _is_superseded(parts: Parts | None, folders: list[Path], result: ResultHeader) -> bool:
    """Whether the result was made from these parts, or by a rival that was quicker."""
    if parts:
        return not parts.plan.base or parts.plan.base.token != result.token
    return any(folder.name == result.token for folder in folders)
