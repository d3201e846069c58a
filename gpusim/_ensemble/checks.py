"""Looks at every job of a run or a sweep, so that all are checked before anything is written."""

import re
import shutil
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from gpusim._ensemble import description, sizing
from gpusim._ensemble.job import Job
from gpusim._ensemble.planning import look_at
from gpusim._errors import DamagedFile, GpusimError, InputError
from gpusim._machine import spare_memory
from gpusim._storage import atomic
from gpusim._storage.parts import Parts, parts_folder
from gpusim._words import size_in_words

# A large sweep's tables beyond this are computed or read again when their turn comes.
_TABLE_BYTES_HELD = 256e6
_MOST_LISTED = 10
_MOST_NOTICES = 8
_SAMPLED = 32
_SURELY_NEEDED = 0.7  # of the forecast of the tables' memory
# A number, unless it names a mode, with a unit or a noun whose form depends on it.
_FIGURE = re.compile(
    r"(?<!initial\.)(?<!source\.)\d+([.,]\d+)*(e[-+]?\d+)?( (s|min|h|days|[kMGTP]B|bins?|realizations?)\b)?"
)
_INODES_OF_A_PLAN = 4
_WITHOUT_SHARDS = " Without --shard, only the points under way have parts on the disk."


def _listed(lines: list[str]) -> str:
    more = [f"... and {len(lines) - _MOST_LISTED:,} more."] if len(lines) > _MOST_LISTED else []
    return "\n".join(lines[:_MOST_LISTED] + more)


def describe_failures(jobs: list[Job]) -> str:
    return _listed([job.labelled(job.setback) for job in jobs if job.has_failed])


def split_off_finished(jobs: list[Job]) -> tuple[list[Job], list[Job]]:
    """The jobs to check before any work, and those that can wait until after it.

    Results with no parts beside them can wait, if there are many and a sample of them is finished.
    """
    settled = [job for job in jobs if job.path.exists() and not parts_folder(job.path).exists()]
    if not _SAMPLED < len(settled) < len(jobs):
        return jobs, []
    for index in range(_SAMPLED):
        try:
            look_at(job := settled[index * (len(settled) - 1) // (_SAMPLED - 1)])
        except (InputError, OSError):
            return jobs, []
        if not job.is_finished:
            return jobs, []
    waiting = set(settled)
    return [job for job in jobs if job not in waiting], settled


def look_at_all(jobs: list[Job], check_stop: Callable[[], None]) -> list[Job]:
    """Returns those that have work to do. A damaged file fails its own job, and bad input refuses all."""
    refusals, table_bytes, held = [], 0, set()
    for job in jobs:
        check_stop()
        try:
            look_at(job)
        except DamagedFile as error:
            job.set_back(error)
        except InputError as error:
            refusals.append(job.labelled(error))
        except OSError as error:
            job.set_back(GpusimError(f"Cannot use {error.filename}: {error.strerror}."))
        if job.tables and job.tables not in held:
            table_bytes += job.tables.kernel.nbytes
            if table_bytes > max(_TABLE_BYTES_HELD, job.tables.kernel.nbytes):
                job.tables = None
            held.add(job.tables)
    if refusals:
        raise InputError(_listed(refusals))
    return [job for job in jobs if not (job.is_finished or job.setback)]


def cut_plans_for_gpu(jobs: list[Job]) -> None:
    for job in jobs:
        if job.is_new:
            job.parts = Parts(job.path, sizing.cut_into_units(job.plan, job.bins, for_gpu=True))


def memory_needed(jobs: list[Job]) -> int:
    return max(
        (sizing.least_memory(job.plan, job.bins) + job.table_memory for job in jobs if job.is_new), default=0
    )


def memory_notices(jobs: list[Job]) -> list[str]:
    """No error, since the estimate is an upper one. Under a batch system there is no later word."""
    if (needed := memory_needed(jobs)) <= (spare := spare_memory()):
        return []
    remedy = (
        "Lower rare.boxes, and take more replicates." if jobs[0].case.rare.boxes else description.STORE_LESS
    )
    return [
        f"Computing and saving may take up to {size_in_words(needed)} of memory, but "
        f"only {size_in_words(spare)} is left for this process. {remedy}"
    ]


def check_tables_fit(jobs: list[Job]) -> None:
    """Breakup's tables are made in one go, so a lack of memory would show only minutes later, as a kill."""
    job = max(jobs, key=lambda job: job.table_memory, default=None)
    if job and job.table_memory and _SURELY_NEEDED * job.table_memory > (spare := spare_memory()):
        raise InputError(
            job.labelled(
                f"Breakup on {job.bins:,} bins needs about {size_in_words(job.table_memory)} of memory for "
                f"its tables, but only {size_in_words(spare)} is left, and the run would take "
                f"{description.describe_work([job.plan], job.cost_of_tables)}. Lower grid.bins_per_doubling."
            )
        )


def check_disk(jobs: list[Job], folder: Path, *, sharded: bool) -> None:
    """A point's parts go when it is assembled. Shards assemble nothing, so they hold those of all."""
    if not (new := [job for job in jobs if job.is_new]):
        return
    existing, hint = atomic.nearest_existing(folder), _WITHOUT_SHARDS * (sharded and len(new) > 1)
    or_clouds = ", or take fewer clouds" * bool(new[0].case.clouds)
    results = [job.file_bytes for job in new]
    parts = [sizing.parts_bytes(job.plan, job.bins, job.file_bytes) + job.table_bytes for job in new]
    needed = sum(parts) + max(results) if sharded else sum(results) + max(parts)
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"The output and its parts need about {size_in_words(needed)}, but {existing} "
            f"has {size_in_words(free)} free. Lower ensemble.realizations{or_clouds}. "
            f"{description.STORE_LESS}{hint}"
        )
    files = [job.plan.units + _INODES_OF_A_PLAN for job in new]
    needed = sum(files) + 1 if sharded else len(new) + max(files)
    if needed > (inodes := atomic.free_inodes(existing)):
        raise InputError(
            f"The output and its parts need about {needed:,} inodes (files and folders), but {existing} "
            f"has {inodes:,} free.{hint}"
        )


def notice_lines(jobs: list[Job]) -> list[str]:
    return _merged({job: job.notices for job in jobs})


def mishap_lines(jobs: list[Job]) -> list[str]:
    return _merged({job: job.mishaps for job in jobs})


def _merged(notices: dict[Job, list[str]]) -> list[str]:
    """The notices of a sweep's points become one wherever they differ only in their figures."""
    if len(notices) == 1:
        return [text for texts in notices.values() for text in texts]
    alike: dict[tuple[str, int], dict[Job, str]] = {}
    for job, texts in notices.items():
        seen = Counter[str]()
        for text in texts:
            seen[form := _FIGURE.sub("#", text)] += 1
            alike.setdefault((form, seen[form]), {})[job] = text
    lines = []
    for group in sorted(alike.values(), key=len, reverse=True)[:_MOST_NOTICES]:
        job, text = next(iter(group.items()))
        if len(set(group.values())) > 1:
            text += f" The figures vary; these are for {job.label}."
        elif len(group) == 1:
            text += f" That is {job.label}."
        lines.append(f"For {len(group):,} of {len(notices):,} points: {text}")
    unshown = len(alike) - len(lines)
    return lines + [f"{unshown:,} further notices concern fewer points."] * bool(unshown)
