"""Keeps one backend busy with units, and saves them as they finish and at each checkpoint."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

from gpusim._backends import Backend
from gpusim._backends.choice import Choice
from gpusim._boxes.driver import Driver, advance_together
from gpusim._ensemble.unit import LoadedUnit, Unit
from gpusim._errors import DeviceFailure, GpusimError
from gpusim._machine import spare_memory
from gpusim._method.state import State
from gpusim._options import Options
from gpusim._storage.unit_file import Snapshot

_CHECKPOINT_SECONDS = 600.0
_WAKE_SECONDS = 0.2
# The rest is for the unit that waits its turn, for assembly, and for whatever else runs.
_HOST_MEMORY_SHARE = 0.7


@dataclass(frozen=True)
class Hooks:
    should_stop: Callable[[], bool]
    notice: Callable[[str], None]
    on_loaded: Callable[[Unit, float], None] = lambda *_: None  # with the cost that was done before
    on_progress: Callable[[Unit, float], None] = lambda *_: None  # with the cost that is done now
    on_finished: Callable[[Unit], None] = lambda _: None  # once its part is on disk
    on_work: Callable[[], None] = lambda: None  # whenever something has been computed


class Worker:
    """Several workers may share one queue. Files are written on a second thread, while computing goes on."""

    def __init__(
        self,
        backend: Backend,
        queue: deque[Unit],
        hooks: Hooks,
        options: Options,
        fair_share: float = float("inf"),
        sharers: int = 1,  # the workers that draw on the same memory
    ) -> None:
        self._backend, self._queue, self._hooks = backend, queue, hooks
        every = options.checkpoint_every
        self._checkpoint_every, self._batch = _CHECKPOINT_SECONDS if every is None else every, options.batch
        self._threads = options.threads
        self._fair_share = fair_share  # the cost in flight at which to leave the rest to other workers
        self._memory = _HOST_MEMORY_SHARE * spare_memory() / sharers
        self._loaded: dict[Unit, LoadedUnit] = {}
        self._running: dict[Unit, Driver] = {}  # the first of those, for which the backend has room
        self._writer = ThreadPoolExecutor(1, "gpusim-writer")
        self._writes: deque[Future[None]] = deque()

    def run(self) -> None:
        try:
            self._start_writer()
            self._work()
            self._await_writes(0)
        except (GpusimError, MemoryError) as error:
            # Snapshots taken before a device failed are sound.
            self._await_writes(0)
            if isinstance(error, DeviceFailure):
                raise GpusimError(
                    f"{error} The last checkpoint is kept, and the same command continues from it."
                ) from error
            raise
        finally:
            self._writer.shutdown(wait=False, cancel_futures=True)
            self._running.clear()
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
                if not self._running:
                    break
                self._advance()
            except MemoryError as error:
                self._halve_batch(error)
            if time.monotonic() - last_checkpoint >= self._checkpoint_every:
                self._checkpoint()
                last_checkpoint = time.monotonic()
        self._checkpoint()

    def _fill(self) -> None:
        realizations = sum(unit.size for unit in self._running)
        cost = sum(unit.cost for unit in self._running)
        held, courses = self._bytes_held(), [driver.course for driver in self._running.values()]
        while cost < self._fair_share and not self._hooks.should_stop():
            if not (self._batch or self._backend.has_room(courses)) or not (unit := self._next()):
                return
            loaded = self._loaded[unit]
            if courses and (
                realizations + unit.size > (self._batch or math.inf)
                or held + loaded.host_bytes > self._memory
            ):
                return
            self._running[unit] = loaded.put_on(self._backend)
            courses.append(self._running[unit].course)
            realizations, cost, held = realizations + unit.size, cost + unit.cost, held + loaded.host_bytes

    def _bytes_held(self) -> int:
        return sum(self._loaded[unit].host_bytes for unit in self._running)

    def _next(self) -> Unit | None:
        """The first unit that is not running, loaded."""
        while len(self._loaded) == len(self._running):
            try:
                unit = self._queue.popleft()
            except IndexError:
                return None
            if not unit.job.is_ready():
                continue
            with unit.job.noting_setbacks():
                if unit.job.parts.is_finished(unit.number):  # by another process, meanwhile
                    self._writes.append(self._writer.submit(self._hooks.on_finished, unit))
                else:
                    self._load(unit)
        return list(self._loaded)[len(self._running)]

    def _load(self, unit: Unit) -> None:
        try:
            self._loaded[unit] = loaded = unit.load(self._threads)
        except MemoryError:
            self._queue.appendleft(unit)
            raise
        self._hooks.on_loaded(unit, unit.cost * loaded.share_done)

    def _advance(self) -> None:
        began = time.monotonic()
        advance_together(list(self._running.values()))
        self._hooks.on_work()
        seconds_each = (time.monotonic() - began) / len(self._running)
        backlog = len(self._running) + 1 if 2 * self._bytes_held() < self._memory else 0
        for unit in list(self._running):
            self._note_progress(unit, seconds_each)
        self._await_writes(backlog)

    def _note_progress(self, unit: Unit, seconds: float) -> None:
        """Saves a unit that has finished, and lets go of it, as of one that has failed."""
        driver, loaded = self._running[unit], self._loaded[unit]
        loaded.effort.seconds += seconds
        loaded.clock = max(loaded.clock, driver.clock)
        self._hooks.on_progress(unit, unit.cost * loaded.share_done)
        if failure := driver.failure:
            unit.job.set_back(failure)
        elif driver.is_finished:
            self._save(unit, driver.read())
        if driver.is_finished or unit.job.setback:
            del self._running[unit], self._loaded[unit]

    def _halve_batch(self, error: MemoryError) -> None:
        realizations = sum(unit.size for unit in self._running)
        half = max(realizations // 2, 1)
        if not self._running or (len(self._running) == 1 and self._batch == half):
            raise GpusimError(
                f"The {self._backend.name} backend has too little memory for even one work unit ({error})."
            ) from error
        self._batch = half
        self._hooks.notice(f"Out of memory; going on with a batch of {self._batch:,} realizations.")
        while len(self._running) > 1 and realizations > self._batch:
            unit, driver = self._running.popitem()
            self._loaded[unit].state = driver.read()
            realizations -= unit.size

    def _checkpoint(self) -> None:
        for unit, loaded in self._loaded.items():
            if state := self._running[unit].read() if unit in self._running else loaded.state:
                self._save(unit, state)

    def _save(self, unit: Unit, state: State) -> None:
        with unit.job.saving():
            snapshot = self._loaded[unit].snapshot(state)
            self._writes.append(self._writer.submit(self._write, unit, [snapshot]))

    def _write(self, unit: Unit, handed_over: list[Snapshot]) -> None:
        """Empties the list, so that the unit's arrays are let go before any assembly."""
        with unit.job.saving():
            finished = handed_over[0].finished
            unit.job.parts.save(unit.number, handed_over.pop())
            if finished:
                self._hooks.on_finished(unit)

    def _await_writes(self, backlog: int) -> None:
        while self._writes and (len(self._writes) > backlog or self._writes[0].done()):
            self._writes.popleft().result()


def run_here(units: list[Unit], choice: Choice, options: Options, hooks: Hooks) -> None:
    queue, backends = deque(units), choice.open()
    if len(backends) == 1:
        Worker(backends[0], queue, hooks, options).run()
        return

    # When one device fails, the others save and stop.
    ending = False
    shared_hooks = replace(hooks, should_stop=lambda: ending or hooks.should_stop())
    share = sum(unit.cost for unit in units) / len(backends)
    workers = [Worker(each, queue, shared_hooks, options, share, len(backends)) for each in backends]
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
