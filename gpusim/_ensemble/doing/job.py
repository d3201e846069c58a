"""One published plan being carried out: its units in, its checkpoints and its result out."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

import h5py

from gpusim._ensemble.deciding.decision import Decision, Request, decide
from gpusim._ensemble.deciding.description import STORE_LESS
from gpusim._ensemble.memory import is_lack_of_memory
from gpusim._errors import GpusimError, Stopped
from gpusim._method import build_tables
from gpusim._method.unit import Unit
from gpusim._model.model import Model, Tables
from gpusim._storage import atomic
from gpusim._storage.assembly import DamagedParts, Mishaps, write_result
from gpusim._storage.parts import Parts, discard_plan, parts_folder, plan_folders
from gpusim._storage.plan import Plan
from gpusim._storage.result_file import opened, read_header, read_tables
from gpusim._storage.state import state_in_result
from gpusim._storage.unit_file import Effort
from gpusim._words import counted


class Replan(Exception):
    """What is on disk has changed under a job, so its request must be looked at again."""


class Job:
    def __init__(
        self, path: Path, plan: Plan, notice: Callable[[str], None], *, replaces: bool = False
    ) -> None:
        self.path, self.plan, self.parts, self.notice = path, plan, Parts(path, plan), notice
        self.tables: Tables | None = None  # may be dropped at any time, to be read again
        self.setback: Exception | None = None  # once there is one, no more is done on this job
        self.publication: Callable[[], None] | None = None  # of a plan that waits for its turn
        self._may_replace = replaces or plan.replaces
        self._publishing = threading.Lock()

    def is_ready(self) -> bool:
        """Publishes the plan if it has waited. False after any setback."""
        with self._publishing, self.noting_setbacks():
            if self.publication and not self.setback:
                publish, self.publication = self.publication, None
                publish()
        return not self.setback

    def finished_units(self) -> set[int]:
        return set() if self.publication else self.parts.saved()[0]

    @contextmanager
    def saving(self) -> Iterator[None]:
        """As `noting_setbacks`, for work that a smaller batch would not make room for."""
        with self.noting_setbacks():
            try:
                yield
            except (MemoryError, OSError, RuntimeError, ValueError, KeyError) as error:
                if not is_lack_of_memory(error):
                    raise
                raise GpusimError(
                    f"Memory ran out while saving {self.path}. What was saved before is kept, and with more "
                    f"memory the same command continues from it. --dry-run says how much. {STORE_LESS}"
                ) from None

    @contextmanager
    def noting_setbacks(self) -> Iterator[None]:
        """Keeps a failure to itself, so that other jobs go on."""
        try:
            yield
        except Stopped:
            pass  # an assembly was cut short, and whoever asked for that knows
        except (Replan, GpusimError) as error:
            self.set_back(error)
        except OSError as error:
            gone = isinstance(error, FileNotFoundError) or not self.parts.folder.exists()
            self.set_back(Replan() if gone else atomic.write_error(self.path, error))

    def set_back(self, error: Exception) -> None:
        # All of a sweep's points may fail, so none may hold on to tables, or through a traceback to units.
        self.setback = self.setback or error.with_traceback(None)
        error.__cause__ = error.__context__ = self.tables = None

    def load(self, index: int) -> tuple[Unit, Effort]:
        plan, inherited = self.plan, self.plan.inherited_outputs(index)
        first = plan.case.ensemble.first + plan.members(index).start
        model = Model.of(plan.case, self._tables())
        unit = Unit.blank(model, plan.times[inherited:], first, plan.size(index), plan.kept(index))
        effort = self.parts.restore(index, unit, self.notice)
        if inherited and not unit.started:
            with self._base() as base:
                state_in_result(base, plan.members(index), plan.algorithm).restore(unit)
            unit.clock = float(plan.times[inherited - 1])
        return unit, effort

    def assemble(self, between_units: Callable[[], None]) -> None:
        atomic.remove_abandoned(self.parts.folder)
        try:
            # Staged among the parts, so that whatever a kill leaves goes with them.
            with atomic.replacing(self.path, staging=self.parts.folder) as temporary:
                with self._base() if self.plan.base else nullcontext() as base:
                    mishaps = write_result(temporary, self.parts, self._tables(), base, between_units)
                self.check_place_is_free()
        except DamagedParts as damaged:
            for index, error in damaged.errors.items():
                self.notice(f"{error}; computing its realizations again.")
                self.parts.drop_part(index)
            raise Replan from damaged
        discard_plan(self.parts.folder)
        self._report(mishaps)

    def _tables(self) -> Tables:
        self.tables = tables = self.tables or self.parts.tables()
        if self.setback:  # on another thread, meanwhile
            self.tables = None
        return tables

    @contextmanager
    def _base(self) -> Iterator[h5py.File]:
        with opened(self.path) as file:
            if not self.plan.base or file.attrs.get("run_id") != self.plan.base.token:
                raise Replan
            yield file

    def check_place_is_free(self) -> None:
        if self._may_replace or not self.path.exists():
            return
        if not self.plan.base or read_header(self.path).token != self.plan.base.token:
            raise Replan

    def _report(self, mishaps: Mishaps) -> None:
        if mishaps.with_outflow:
            self.notice(
                f"In {counted(mishaps.with_outflow, 'realization')} drops outgrew the grid. Their water is "
                "recorded as outflow and collides no more; a larger grid.max_radius keeps it in the box."
            )
        if mishaps.unphysical:
            self.notice(
                f"{counted(mishaps.unphysical, 'realization')} went unphysical and stopped there. See "
                "unphysical_time and unphysical_bin."
            )


class Task(NamedTuple):
    job: Job
    number: int  # of the unit

    @property
    def size(self) -> int:
        return self.job.plan.size(self.number)

    @property
    def cost(self) -> float:
        return self.size * self.job.plan.cost


def tasks_of(job: Job) -> list[Task]:
    """Finished or not."""
    return [Task(job, number) for number in range(job.plan.units) if job.plan.needs_computing(number)]


def open_job(
    request: Request, decision: Decision, notice: Callable[[str], None], *, may_wait: bool
) -> Job | None:
    """None if the result is finished. A new plan is published at once, or if it may wait, in its turn."""
    if not decision.plan:
        _discard_outdated(decision)
        atomic.remove_if_empty(parts_folder(request.path))  # a kill may have left it
        return None
    job = Job(request.path, decision.plan, notice, replaces=decision.replaces)
    job.tables, decision.tables = decision.tables, None
    if decision.is_new and may_wait:
        job.publication = partial(_publish_late, request, decision, job)
    elif decision.is_new and not _wins(request, decision, job):
        # At once, and not in a later round: shards agree on their shares only if they deal the same plans.
        return open_job(request, decide(request), notice, may_wait=False)
    else:
        _check_place(decision, job)
    return job


def _discard_outdated(decision: Decision) -> None:
    for folder in decision.outdated:
        discard_plan(folder)


def _publish_late(request: Request, decision: Decision, job: Job) -> None:
    try:
        if not _wins(request, decision, job):
            raise Replan
    except FileNotFoundError:
        raise Replan from None
    except OSError as error:
        raise atomic.write_error(job.path, error) from error
    _check_place(decision, job)


def _check_place(decision: Decision, job: Job) -> None:
    with job.noting_setbacks():
        job.parts.check_writable()
        job.check_place_is_free()
    if decision.is_new and job.setback:  # a rival's result has appeared since we looked
        discard_plan(job.parts.folder)


def _wins(request: Request, decision: Decision, job: Job) -> bool:
    """Publishes a new plan, unless another process has been quicker."""
    _discard_outdated(decision)
    if plan_folders(request.path):
        return False
    tables = job.tables or (read_tables(request.path) if job.plan.base else build_tables(request.case))
    return job.parts.publish(tables)
