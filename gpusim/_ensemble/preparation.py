"""Checks a set of requests, and only then publishes the plans that they need."""

import shutil
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from gpusim._ensemble import description, sizing
from gpusim._ensemble.job import Job
from gpusim._ensemble.planning import Decision, Request, decide
from gpusim._ensemble.reporting import Reporter
from gpusim._errors import DamagedFile, GpusimError, InputError
from gpusim._model.model import STREAM_VERSION, build_tables
from gpusim._storage import atomic
from gpusim._storage.parts import discard_plan, parts_folder, plan_folders
from gpusim._storage.result_file import read_tables

# A large sweep's tables beyond this are computed or read again when their turn comes.
_TABLE_BYTES_HELD = 256e6
_MOST_LISTED = 10


def _listed(lines: list[str]) -> str:
    more = [f"... and {len(lines) - _MOST_LISTED:,} more."] if len(lines) > _MOST_LISTED else []
    return "\n".join(lines[:_MOST_LISTED] + more)


def labelled(request: Request, text: object) -> str:
    return f"{request.label}: {text}" if request.label else str(text)


def describe_failures(failures: dict[Request, Exception]) -> str:
    return _listed([labelled(request, error) for request, error in failures.items()])


class Preparation:
    """`failures` holds the requests that cannot go on, and `decisions` the others."""

    def __init__(self, requests: list[Request], check_stop: Callable[[], None]) -> None:
        self.failures: dict[Request, Exception] = {}
        self.decisions: dict[Request, Decision] = {}
        self.notices: Counter[str] = Counter()
        self.result_bytes = 0
        self._check_stop = check_stop
        self._parts_bytes = self._table_bytes = 0
        refusals = []
        for request in requests:
            check_stop()
            try:
                self._consider(request, decide(request))
            except DamagedFile as error:
                self.failures[request] = error
            except InputError as error:
                refusals.append(labelled(request, error))
            except OSError as error:
                self.failures[request] = GpusimError(f"Cannot use {error.filename}: {error.strerror}.")
        if refusals:
            raise InputError(_listed(refusals))

    def _consider(self, request: Request, decision: Decision) -> None:
        self.decisions[request] = decision
        plan, tables = decision.plan, decision.tables
        if plan and plan.stream_version != STREAM_VERSION:
            self.notices[
                f"The stored work has stream_version {plan.stream_version} and this gpusim has "
                f"{STREAM_VERSION}. It continues correctly, but the bits will differ from an unbroken run's."
            ] += 1
        if not plan or not tables:
            return
        self.notices.update(description.notices_about(plan.case, tables))
        self.result_bytes += sizing.result_bytes(plan.case, tables, len(plan.times))
        self._parts_bytes = max(
            self._parts_bytes, sizing.parts_bytes(plan.case, tables, len(plan.times), plan.units)
        )
        self._table_bytes += tables.kernel.nbytes
        if self._table_bytes > max(_TABLE_BYTES_HELD, tables.kernel.nbytes):
            decision.tables = None

    def check_disk(self, folder: Path) -> None:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        # Every plan is published at the start, with two copies of half of its kernel table.
        needed = self.result_bytes + self._parts_bytes + self._table_bytes
        free = shutil.disk_usage(existing).free
        if needed > free:
            raise InputError(
                f"The output and its parts need about {description.size_in_words(needed)}, but {existing} "
                f"has {description.size_in_words(free)} free. Lower ensemble.realizations, or store less "
                "with output.variables, output.spectra and output.final_state."
            )

    def publish(self, reporter: Reporter) -> dict[Request, Job]:
        jobs = {}
        for request, decision in self.decisions.items():
            self._check_stop()
            try:
                if job := _publish(request, decision, reporter):
                    jobs[request] = job
            except OSError as error:
                if decision.plan:  # failing to tidy up beside a finished result does no harm
                    self.failures[request] = atomic.write_error(request.path, error)
            except GpusimError as error:
                self.failures[request] = error
        return jobs


def _publish(request: Request, decision: Decision, reporter: Reporter) -> Job | None:
    for folder in decision.outdated:
        discard_plan(folder)
    if not decision.plan:
        atomic.remove_if_empty(parts_folder(request.path))  # a kill may have left it
        return None
    job = Job(
        request.path,
        decision.plan,
        lambda text: reporter.notice(labelled(request, text)),
        replaces=decision.replaces,
    )
    job.tables, decision.tables = decision.tables, None
    if decision.is_new and not _wins(request, job):
        # At once, and not in a later round: shards agree on their shares only if they deal the same plans.
        return _publish(request, decide(request), reporter)
    with job.noting_setbacks():
        job.parts.check_writable()
        job.check_place_is_free()
    if decision.is_new and job.setback:  # a rival's result has appeared since we looked
        discard_plan(job.parts.folder)
    return job


def _wins(request: Request, job: Job) -> bool:
    """Publishes a new plan, unless another process has been quicker."""
    if plan_folders(request.path):
        return False
    request.path.parent.mkdir(parents=True, exist_ok=True)
    tables = job.tables or (read_tables(request.path) if job.plan.base else build_tables(request.case))
    return job.parts.publish(tables)
