"""Finds, from what is on disk, the plan that a job must carry out. Looking writes nothing."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpusim._case import Case, cloud_count, draw_seed, output_times
from gpusim._case.case import holding
from gpusim._case.column_rules import check_column_size
from gpusim._case.levels import level_count
from gpusim._case.open_box import processes_of
from gpusim._case.rare_rules import lost_score
from gpusim._ensemble import description, extension, matching, sizing
from gpusim._ensemble.job import Job
from gpusim._errors import InputError
from gpusim._method import ALGORITHMS
from gpusim._method.advice import notices_about
from gpusim._method.clouds_in_boxes import check_clouds_suit
from gpusim._method.outline import is_only_outlined
from gpusim._method.processes.cost import breakup_load
from gpusim._model.model import Tables
from gpusim._storage.parts import Parts, parts_folder, plan_folders
from gpusim._storage.plan import Base, Plan
from gpusim._storage.replacement import refuse_all_but_folder, refuse_irreplaceable, require_consent
from gpusim._storage.result_file import ResultHeader, read_header, read_tables, verify

_Found = TypeVar("_Found")


def look_at(job: Job) -> None:
    """Tells the job afresh that it is finished, or which plan it continues, or what its new plan is."""
    vars(job).update(
        vars(Job(job.case, job.path, job.overwrite, job.label, job.report, job.mishaps, job.maker))
    )
    refuse_irreplaceable(job.path, as_hdf5=True)
    refuse_all_but_folder(parts_folder(job.path))
    # The parts are read first: a process that finishes meanwhile removes them only after its result is there.
    folders = plan_folders(job.path)
    parts, parts_objection = _try(_usable_parts, job)
    result, result_objection = _try(_usable_result, job)

    if result and not matching.is_extension(result.case, job.case):
        redundant = parts and not matching.is_extension(result.case, parts.plan.case)
        job.is_finished, job.outdated = True, folders if redundant else []
        job.notices += _remarks_on(result.case, job.case)
        return
    if job.case.rare.score is lost_score:
        lost_score(None)
    if result and _is_superseded(parts, folders, result):
        parts = parts_objection = None
    if parts and parts.plan.base and not result:
        missing = f"{parts.folder.parent} extends a result that is no longer whole at {job.path}."
        parts, parts_objection = None, InputError(missing)

    if not (parts and parts.plan.replaces):
        require_consent(parts_objection or result_objection, job.overwrite)
    job.may_replace = bool(result_objection)
    if parts:
        # The clouds in hand are quicker to read than the stored ones, and cannot be damaged.
        same_clouds = job.case.clouds and job.case.clouds == parts.plan.case.clouds
        job.parts = (
            Parts(job.path, replace(parts.plan, case=holding(parts.plan.case, job.case.clouds)))
            if same_clouds
            else parts
        )
        _look_beyond(job, parts.plan.case, parts.tables)
    else:
        job.outdated = folders
        plan_anew(job, result)
    if (stored := job.plan.stream_version) != (current := ALGORITHMS[job.plan.algorithm].stream_version):
        job.notices.append(
            f"The stored work has stream_version {stored} and this gpusim has {current}. It continues "
            "correctly, but the bits will differ from an unbroken run's."
        )


def plan_anew(job: Job, base: ResultHeader | None = None) -> None:
    tables = read_tables(job.path) if base else job.maker.outline(job.case)
    if base:
        _look_beyond(job, base.case, lambda: tables)
    job.tables = tables if base or not is_only_outlined(job.case) else None
    plan = new_plan(job.case, tables, base, replaces=job.may_replace)
    job.parts, job.is_new, job.bins = Parts(job.path, plan), True, tables.grid.bins
    job.summary = description.describe_box(plan.case, tables)
    load = breakup_load(plan.case, tables)
    job.file_bytes = sizing.result_bytes(plan.case, tables, len(plan.times)) + load.stored_bytes
    job.table_memory, job.table_bytes = load.memory_bytes, load.stored_bytes
    job.cost_of_tables = 0.0 if base else load.cost_of_tables
    job.notices += notices_about(plan.case, tables)
    job.notices += description.slow_breakup(plan, tables, load._replace(cost_of_tables=job.cost_of_tables))


def _look_beyond(job: Job, stored: Case, tables: Callable[[], Tables]) -> None:
    job.extension = extension.describe_extension(stored, job.case)
    if job.extension and job.case.clouds:
        check_clouds_suit(job.case, own := tables(), ALGORITHMS[own.algorithm])
    if job.extension and level_count(stored):
        check_column_size(matching.completed_by(stored, job.case), ALGORITHMS[tables().algorithm].family)
    is_longer = job.case.time.end > stored.time.end and processes_of(stored)
    if is_longer or cloud_count(job.case) > cloud_count(stored):
        job.notices += extension.check_extended_run(job, stored, tables())


def _remarks_on(stored: Case, wanted: Case) -> list[str]:
    if not matching.is_extension(wanted, stored):
        return []
    of_clouds = f" of {stored.clouds.count:,} clouds" if stored.clouds else ""
    return [
        f"The result already goes further than the case asks, with {stored.ensemble.realizations:,} "
        f"realizations{of_clouds} to {stored.time.end:g} s, and is kept. A smaller run needs another output."
    ]


def new_plan(case: Case, tables: Tables, base: ResultHeader | None = None, *, replaces: bool = False) -> Plan:
    times = output_times(case)
    if base:
        case = matching.completed_by(base.case, case)
        # The old end stays an output, so that nothing is lost.
        times = np.append(base.times, times[times > base.times[-1] * (1 + 1e-9)])
    elif case.ensemble.seed is None:
        case = case.replace({"ensemble.seed": draw_seed()})
    plan = Plan(
        case,
        times,
        np.arange(2),
        sizing.realization_cost(case, tables, len(times)),
        tables.algorithm,
        base.stream_version if base else ALGORITHMS[tables.algorithm].stream_version,
        base=Base(base.token, base.case.ensemble.realizations, len(base.times), cloud_count(base.case))
        if base
        else None,
        replaces=replaces,
    )
    return sizing.cut_into_units(plan, tables.grid.bins)


def _try(find: Callable[[Job], _Found | None], job: Job) -> tuple[_Found | None, InputError | None]:
    """What was found, or why it cannot be used."""
    try:
        return find(job), None
    except FileNotFoundError:
        return None, None
    except InputError as objection:
        return None, objection


def _usable_parts(job: Job) -> Parts | None:
    parts = Parts.find(job.path)
    if parts and (conflicts := matching.conflicts(parts.plan.case, job.case, parts.tables)):
        raise InputError(
            f"{parts.folder.parent} holds unfinished work on another case: {'; '.join(conflicts)}."
        )
    return parts


def _usable_result(job: Job) -> ResultHeader:
    header = read_header(job.path)
    within = matching.is_within(job.case, header.case, header.times)
    conflicts = matching.conflicts(header.case, job.case, lambda: read_tables(job.path), within=within)
    if conflicts:
        raise InputError(f"{job.path} holds another case: {'; '.join(conflicts)}.")
    verify(header)
    return header


def _is_superseded(parts: Parts | None, folders: list[Path], result: ResultHeader) -> bool:
    """Whether the result was made from these parts, or by a rival that was quicker."""
    if parts:
        return not parts.plan.base or parts.plan.base.token != result.token
    return any(folder.name == result.token for folder in folders)
