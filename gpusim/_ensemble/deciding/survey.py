"""Decides on every request of a run or a sweep, so that all are checked before anything is written."""

import shutil
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from gpusim._ensemble.deciding import description, sizing
from gpusim._ensemble.deciding.decision import Decision, Request, decide
from gpusim._errors import DamagedFile, GpusimError, InputError
from gpusim._method import ALGORITHMS

# A large sweep's tables beyond this are computed or read again when their turn comes.
_TABLE_BYTES_HELD = 256e6
_MOST_LISTED = 10
_MOST_NOTICES = 8


def _listed(lines: list[str]) -> str:
    more = [f"... and {len(lines) - _MOST_LISTED:,} more."] if len(lines) > _MOST_LISTED else []
    return "\n".join(lines[:_MOST_LISTED] + more)


def labelled(request: Request, text: object) -> str:
    return f"{request.label}: {text}" if request.label else str(text)


def describe_failures(failures: dict[Request, Exception]) -> str:
    return _listed([labelled(request, error) for request, error in failures.items()])


class Survey:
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
        if plan and plan.stream_version != (current := ALGORITHMS[plan.algorithm].stream_version):
            self.notices[
                f"The stored work has stream_version {plan.stream_version} and this gpusim has "
                f"{current}. It continues correctly, but the bits will differ from an unbroken run's."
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


def notice_lines(survey: Survey) -> list[str]:
    points = len(survey.decisions)
    lines = [
        text if points == 1 else f"For {count:,} of {points:,} points: {text}"
        for text, count in survey.notices.most_common(_MOST_NOTICES)
    ]
    unshown = len(survey.notices) - len(lines)
    return lines + [f"{unshown:,} further notices concern fewer points."] * bool(unshown)
