"""One result that is asked for: its plan is published, its units are saved, and they are assembled."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import h5py

from gpusim._case import Case
from gpusim._ensemble.description import STORE_LESS
from gpusim._ensemble.matching import is_extension
from gpusim._errors import GpusimError, Stopped
from gpusim._machine import is_lack_of_memory
from gpusim._method.outline import TableMaker
from gpusim._model.model import Tables
from gpusim._storage import atomic
from gpusim._storage.assembly import DamagedParts, write_result
from gpusim._storage.parts import Parts, discard_plan, plan_folders
from gpusim._storage.plan import Plan
from gpusim._storage.result_file import opened, read_header, read_tables


class Replan(Exception):
    """What is on disk has changed under a job, so it must be looked at again."""


@dataclass(eq=False, repr=False)
class Job:
    case: Case
    path: Path
    overwrite: bool = False
    label: str = ""  # names a sweep's point in messages
    report: Callable[[str], None] = lambda _: None  # takes its notices
    mishaps: list[str] = field(default_factory=list)  # the notices about what it assembled
    maker: TableMaker = field(default_factory=TableMaker)  # which a sweep's points share

    # What the latest look at the disk found. A job that was finished by then has no parts.
    parts: Parts = field(init=False)
    is_finished: bool = False
    is_new: bool = False  # whether its plan is yet to be published
    may_replace: bool = False  # whether the user asked to overwrite what is at its path
    outdated: list[Path] = field(default_factory=list)  # plan folders to discard first
    notices: list[str] = field(default_factory=list)
    summary: str = ""  # a new plan's box in words, its bins, and what it takes
    bins: int = 0
    file_bytes: int = 0
    table_bytes: int = 0  # these three are for the tables of breakup
    table_memory: int = 0
    cost_of_tables: float = 0.0
    extension: str = ""  # how it goes beyond the stored work, in words

    tables: Tables | None = None  # may be dropped at any time, to be read again
    setback: Exception | None = None  # once there is one, no more is done until the next look
    units_left: int = 0
    _publishing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def plan(self) -> Plan:
        return self.parts.plan

    @property
    def has_failed(self) -> bool:
        return isinstance(self.setback, GpusimError)

    def labelled(self, text: object) -> str:
        return f"{self.label}: {text}" if self.label else str(text)

    def notice(self, text: str) -> None:
        self.report(self.labelled(text))

    def publish(self) -> bool:
        """False if another process has been quicker."""
        self.discard_outdated()
        if plan_folders(self.path):
            return False
        tables = self.tables or (read_tables(self.path) if self.plan.base else self.maker.tables(self.case))
        if not self.parts.publish(tables):
            return False
        self.is_new = False
        self.check_place()
        if self.setback:  # a rival's result has appeared since we looked
            discard_plan(self.parts.folder)
        return True

    def discard_outdated(self) -> None:
        for folder in self.outdated:
            discard_plan(folder)

    def is_ready(self) -> bool:
        """Publishes a plan that has waited for its turn. False after any setback."""
        with self._publishing, self.noting_setbacks():
            try:
                if self.is_new and not self.setback and not self.publish():
                    raise Replan
            except FileNotFoundError:
                raise Replan from None
            except OSError as error:
                raise atomic.write_error(self.path, error) from error
        return not self.setback

    def check_place(self) -> None:
        with self.noting_setbacks():
            self.parts.check_writable()
            self._check_place_is_free()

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

    def assemble(self, between_units: Callable[[], None]) -> None:
        atomic.remove_abandoned(self.parts.folder)
        try:
            # Staged among the parts, so that whatever a kill leaves goes with them.
            with atomic.replacing(self.path, staging=self.parts.folder) as temporary:
                with self.base() if self.plan.base else nullcontext() as base:
                    mishaps = write_result(temporary, self.parts, self.held_tables(), base, between_units)
                self._check_place_is_free()
        except DamagedParts as damaged:
            for index, error in damaged.errors.items():
                self.notice(f"{error}; computing its realizations again.")
                self.parts.drop_part(index)
            raise Replan from damaged
        discard_plan(self.parts.folder)
        # An earlier plan, for a shorter or smaller run, had to finish first.
        self.is_finished = not is_extension(self.plan.case, self.case)
        self.mishaps = mishaps

    def held_tables(self) -> Tables:
        self.tables = tables = self.tables or self.parts.tables()
        if self.setback:  # on another thread, meanwhile
            self.tables = None
        return tables

    @contextmanager
    def base(self) -> Iterator[h5py.File]:
        """The result that its plan extends."""
        with opened(self.path) as file:
            if not self.plan.base or file.attrs.get("run_id") != self.plan.base.token:
                raise Replan
            yield file

    def _check_place_is_free(self) -> None:
        if self.may_replace or self.plan.replaces or not self.path.exists():
            return
        if not self.plan.base or read_header(self.path).token != self.plan.base.token:
            raise Replan
