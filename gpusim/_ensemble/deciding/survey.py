"""Decides on every request of a run or a sweep, so that all are checked before anything is written."""

import shutil
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from gpusim._ensemble.deciding import description, sizing
from gpusim._ensemble.deciding.decision import Decision, Request, cut_for_gpu, decide
from gpusim._ensemble.memory import spare_memory
from gpusim._errors import DamagedFile, GpusimError, InputError
from gpusim._method import ALGORITHMS
from gpusim._storage import atomic
from gpusim._storage.parts import parts_folder
from gpusim._storage.plan import Plan

# A large sweep's tables beyond this are computed or read again when their turn comes.
_TABLE_BYTES_HELD = 256e6
_MOST_LISTED = 10
_MOST_NOTICES = 8
_SAMPLED = 32
_INODES_OF_A_PLAN = 4
_WITHOUT_SHARDS = " Without --shard, only the points under way have parts on the disk."


def _listed(lines: list[str]) -> str:
    more = [f"... and {len(lines) - _MOST_LISTED:,} more."] if len(lines) > _MOST_LISTED else []
    return "\n".join(lines[:_MOST_LISTED] + more)


def labelled(request: Request, text: object) -> str:
    return f"{request.label}: {text}" if request.label else str(text)


def describe_failures(failures: dict[Request, Exception]) -> str:
    return _listed([labelled(request, error) for request, error in failures.items()])


def split_off_finished(requests: list[Request]) -> tuple[list[Request], list[Request]]:
    """The requests to check before any work, and those that can wait until after it.

    Results with no parts beside them can wait, if there are many and a sample of them is finished.
    """
    settled = [each for each in requests if each.path.exists() and not parts_folder(each.path).exists()]
    if not _SAMPLED < len(settled) < len(requests):
        return requests, []
    sample = [settled[index * (len(settled) - 1) // (_SAMPLED - 1)] for index in range(_SAMPLED)]
    try:
        if any(decide(request).plan for request in sample):
            return requests, []
    except (InputError, OSError):
        return requests, []
    waiting = set(settled)
    return [each for each in requests if each not in waiting], settled


class Survey:
    """`failures` holds the requests that cannot go on, and `decisions` the others."""

    def __init__(self, requests: list[Request], check_stop: Callable[[], None]) -> None:
        self.failures: dict[Request, Exception] = {}
        self.decisions: dict[Request, Decision] = {}
        self.notices: Counter[str] = Counter()
        self._table_bytes = 0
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
        if plan and plan.stream_version != (current := ALGORITHMS[plan.algorithm].stream_version):
            self.notices[
                f"The stored work has stream_version {plan.stream_version} and this gpusim has "
                f"{current}. It continues correctly, but the bits will differ from an unbroken run's."
            ] += 1
        if decision.remark:
            self.notices[decision.remark] += 1
        if not plan or not tables:
            return
        self.notices.update(description.notices_about(plan.case, tables))
        self._table_bytes += tables.kernel.nbytes
        if self._table_bytes > max(_TABLE_BYTES_HELD, tables.kernel.nbytes):
            decision.tables = None

    def _new_plans(self) -> list[tuple[Plan, Decision]]:
        return [(each.plan, each) for each in self.decisions.values() if each.plan and each.is_new]

    @property
    def result_bytes(self) -> int:
        return sum(decision.file_bytes for decision in self.decisions.values())

    @property
    def memory_bytes(self) -> int:
        return max((sizing.least_memory(plan, each.bins) for plan, each in self._new_plans()), default=0)

    def cut_plans_for_gpu(self) -> None:
        for plan, decision in self._new_plans():
            decision.plan = cut_for_gpu(plan, decision.bins)

    def check_memory(self) -> None:
        """Only a notice, since the estimate is an upper one. Under a batch system there is no later word."""
        if (needed := self.memory_bytes) > (spare := spare_memory()):
            self.notices[
                f"Computing and saving may take up to {description.size_in_words(needed)} of memory, but "
                f"only {description.size_in_words(spare)} is left for this process. {description.STORE_LESS}"
            ] += 1

    def check_disk(self, folder: Path, *, sharded: bool) -> None:
        """A point's parts go when it is assembled. Shards assemble nothing, so they hold those of all."""
        if not (new := self._new_plans()):
            return
        existing = atomic.nearest_existing(folder)
        results = [each.file_bytes for _, each in new]
        parts = [sizing.parts_bytes(plan, each.bins, each.file_bytes) for plan, each in new]
        needed = sum(parts) + max(results) if sharded else sum(results) + max(parts)
        if needed > (free := shutil.disk_usage(existing).free):
            raise InputError(
                f"The output and its parts need about {description.size_in_words(needed)}, but {existing} "
                f"has {description.size_in_words(free)} free. Lower ensemble.realizations. "
                f"{description.STORE_LESS}{_WITHOUT_SHARDS * (sharded and len(new) > 1)}"
            )
        files = [plan.units + _INODES_OF_A_PLAN for plan, _ in new]
        needed = sum(files) + 1 if sharded else len(new) + max(files)
        if needed > (inodes := atomic.free_inodes(existing)):
            raise InputError(
                f"The output and its parts need about {needed:,} inodes (files and folders), but {existing} "
                f"has {inodes:,} free.{_WITHOUT_SHARDS * (sharded and len(new) > 1)}"
            )


def notice_lines(survey: Survey) -> list[str]:
    points = len(survey.decisions)
    lines = [
        text if points == 1 else f"For {count:,} of {points:,} points: {text}"
        for text, count in survey.notices.most_common(_MOST_NOTICES)
    ]
    unshown = len(survey.notices) - len(lines)
    return lines + [f"{unshown:,} further notices concern fewer points."] * bool(unshown)
