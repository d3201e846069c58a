"""Keeps one backend busy with tasks, and saves their units as they finish and at each checkpoint."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import cached_property

from gpusim._backends import Backend
from gpusim._backends.choice import Choice
from gpusim._ensemble.deciding.sizing import MEMORY_PER_UNIT_BYTE
from gpusim._ensemble.doing.job import Task
from gpusim._ensemble.memory import spare_memory
from gpusim._ensemble.options import Options
from gpusim._errors import GpusimError
from gpusim._method.unit import Unit
from gpusim._storage.unit_file import Effort, Snapshot

_WAKE_SECONDS = 0.2
# The rest is for the unit that waits its turn, for assembly, and for whatever else runs.
_HOST_MEMORY_SHARE = 0.7


@dataclass(frozen=True)
class Hooks:
    should_stop: Callable[[], bool]
    notice: Callable[[str], None]
    on_loaded: Callable[[Task, float], None] = lambda *_: None  # with the share that was done before
    on_progress: Callable[[Task, float], None] = lambda *_: None  # with the share that is done now
    on_finished: Callable[[Task], None] = lambda _: None  # once its part is on disk


@dataclass(eq=False)
class _Flight:
    task: Task
    unit: Unit
    effort: Effort

    @property
    def share_done(self) -> float:
        return self.unit.clock / (self.unit.times[-1] or 1.0)

    @cached_property
    def host_bytes(self) -> int:
        return MEMORY_PER_UNIT_BYTE * sum(array.nbytes for array in self.unit.arrays().values())


class Worker:
    """Several workers may share one queue. Files are written on a second thread, while computing goes on."""

    def __init__(
        self,
        backend: Backend,
        queue: deque[Task],
        hooks: Hooks,
        checkpoint_every: float,
        batch: int | None = None,
        fair_share: float = float("inf"),
        sharers: int = 1,  # the workers that draw on the same memory
    ) -> None:
        self._backend, self._queue, self._hooks = backend, queue, hooks
        self._checkpoint_every, self._batch = checkpoint_every, batch
        self._fair_share = fair_share  # the cost in flight at which to leave the rest to other workers
        self._memory = _HOST_MEMORY_SHARE * spare_memory() / sharers
        self._flying: list[_Flight] = []
        self._grounded: deque[_Flight] = deque()  # loaded, but with no room on the backend
        self._writer = ThreadPoolExecutor(1, "gpusim-writer")
        self._writes: deque[Future[None]] = deque()

    def run(self) -> None:
        try:
            self._start_writer()
            self._work()
            self._await_writes(0)
        except (GpusimError, MemoryError):
            # Snapshots taken before a device failed are sound.
            self._await_writes(0)
            raise
        finally:
            self._writer.shutdown(wait=False, cancel_futures=True)
            self._backend.close()

    def _start_writer(self) -> None:
        """Now, since there may be no memory for its stack by the time there is something to save."""
        try:
            self._writer.submit(int).result()
        except RuntimeError as error:
            raise GpusimError(
                "A thread cannot start: the limit on memory or on processes is too low."
            ) from error

    def _work(self) -> None:
        last_checkpoint = time.monotonic()
        while not self._hooks.should_stop():
            try:
                self._fill()
                if not self._flying:
                    break
                self._advance()
            except MemoryError as error:
                self._halve_batch(error)
            if time.monotonic() - last_checkpoint >= self._checkpoint_every:
                self._checkpoint()
                last_checkpoint = time.monotonic()
        self._checkpoint()

    def _fill(self) -> None:
        realizations = sum(flight.unit.size for flight in self._flying)
        cost = sum(flight.task.cost for flight in self._flying)
        held = sum(flight.host_bytes for flight in self._flying)
        while cost < self._fair_share and not self._hooks.should_stop():
            if not (self._batch or self._backend.has_room()):
                return
            if not (self._grounded or self._load_next()):
                return
            flight = self._grounded[0]
            if self._batch and self._flying and realizations + flight.unit.size > self._batch:
                return
            if self._flying and held + flight.host_bytes > self._memory:
                return
            self._backend.admit(flight.unit)
            held += flight.host_bytes
            self._flying.append(self._grounded.popleft())
            flight.effort.backends = sorted({*flight.effort.backends, self._backend.name})
            realizations, cost = realizations + flight.unit.size, cost + flight.task.cost

    def _load_next(self) -> bool:
        while not self._grounded:
            try:
                task = self._queue.popleft()
            except IndexError:
                return False
            if not task.job.is_ready():
                continue
            with task.job.noting_setbacks():
                if task.job.parts.is_finished(task.number):  # by another process, meanwhile
                    self._writes.append(self._writer.submit(self._hooks.on_finished, task))
                else:
                    self._grounded.append(flight := _Flight(task, *task.job.load(task.number)))
                    self._hooks.on_loaded(task, flight.share_done)
        return True

    def _advance(self) -> None:
        began = time.monotonic()
        self._backend.advance()
        seconds_each = (time.monotonic() - began) / len(self._flying)
        is_roomy = 2 * sum(flight.host_bytes for flight in self._flying) < self._memory
        backlog = len(self._flying) + 1 if is_roomy else 0
        self._land(seconds_each)
        self._await_writes(backlog)

    def _land(self, seconds_each: float) -> None:
        """Saves the units that have finished, and lets go of them and of those that have failed."""
        for flight in list(self._flying):
            flight.effort.seconds += seconds_each
            self._hooks.on_progress(flight.task, flight.share_done)
            if flight.unit.failure:
                flight.task.job.set_back(GpusimError(flight.unit.failure))
            elif flight.unit.finished:
                self._backend.fetch(flight.unit)
                self._save(flight)
            if flight.unit.finished or flight.task.job.setback:
                self._backend.release(flight.unit)
                self._flying.remove(flight)

    def _halve_batch(self, error: MemoryError) -> None:
        realizations = sum(flight.unit.size for flight in self._flying)
        half = max(realizations // 2, 1)
        if not self._flying or (len(self._flying) == 1 and self._batch == half):
            raise GpusimError(
                f"The {self._backend.name} backend has too little memory for even one work unit ({error})."
            ) from error
        self._batch = half
        self._hooks.notice(f"Out of memory; going on with a batch of {self._batch:,} realizations.")
        while len(self._flying) > 1 and realizations > self._batch:
            flight = self._flying.pop()
            self._backend.fetch(flight.unit)
            self._backend.release(flight.unit)
            self._grounded.appendleft(flight)
            realizations -= flight.unit.size

    def _checkpoint(self) -> None:
        for flight in self._flying:
            self._backend.fetch(flight.unit)
        for flight in (*self._flying, *self._grounded):
            if flight.unit.started:
                self._save(flight)

    def _save(self, flight: _Flight) -> None:
        with flight.task.job.saving():
            snapshot = flight.task.job.parts.snapshot(flight.unit, flight.effort)
            self._writes.append(self._writer.submit(self._write, flight.task, [snapshot]))

    def _write(self, task: Task, handed_over: list[Snapshot]) -> None:
        """Empties the list, so that the unit's arrays are let go before any assembly."""
        with task.job.saving():
            finished = handed_over[0].finished
            task.job.parts.save(task.number, handed_over.pop())
            if finished:
                self._hooks.on_finished(task)

    def _await_writes(self, backlog: int) -> None:
        while self._writes and (len(self._writes) > backlog or self._writes[0].done()):
            self._writes.popleft().result()


def run_here(tasks: list[Task], choice: Choice, options: Options, hooks: Hooks) -> None:
    queue, backends = deque(tasks), choice.open()
    if len(backends) == 1:
        Worker(backends[0], queue, hooks, options.checkpoint_every, options.batch).run()
        return

    # When one device fails, the others save and stop.
    ending = False
    shared_hooks = replace(hooks, should_stop=lambda: ending or hooks.should_stop())
    share = sum(task.cost for task in tasks) / len(backends)
    workers = [
        Worker(each, queue, shared_hooks, options.checkpoint_every, options.batch, share, len(backends))
        for each in backends
    ]
    threads = ThreadPoolExecutor(len(workers), "gpusim-device")
    try:
        runs = [threads.submit(worker.run) for worker in workers]
        # Python handles a signal only on this thread, which need not be the one that the system wakes.
        while wait(runs, _WAKE_SECONDS, FIRST_EXCEPTION).not_done:
            if any(run.done() and run.exception() for run in runs):
                break
    finally:
        ending = True
        threads.shutdown(wait=False)
    wait(runs)
    for run in runs:
        run.result()
