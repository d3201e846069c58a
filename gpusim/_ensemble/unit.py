"""A work unit: some realizations of some of a job's clouds, or one replicate, computed and saved together."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

from gpusim._backends import Backend
from gpusim._boxes.driver import Driver
from gpusim._boxes.searching import SearchDriver
from gpusim._case.case import with_defaulted
from gpusim._ensemble.job import Job
from gpusim._ensemble.sizing import WARP, memory_of_unit
from gpusim._method.rare.replicate import Replicate
from gpusim._method.recording import Recorded, Recording
from gpusim._method.start import Origins
from gpusim._method.state import State
from gpusim._model.model import Model
from gpusim._storage.netcdf import ensure_headroom
from gpusim._storage.packed_state import state_in_result
from gpusim._storage.plan import Plan
from gpusim._storage.replicate_file import restore, snapshot_of_replicate
from gpusim._storage.unit_file import Effort, Snapshot, saved_unit, snapshot_of
from gpusim.physics._water import Floats


@dataclass(eq=False, kw_only=True)
class LoadedUnit(ABC):
    """How far a unit has come, in memory."""

    plan: Plan
    host_bytes: int
    state: State | None = None  # None before it has started, and while a backend holds it
    clock: float = 0.0
    effort: Effort = field(default_factory=Effort)

    @property
    def share_done(self) -> float:
        return self.clock / (self.plan.times[-1] or 1.0)

    def put_on(self, backend: Backend) -> Driver:
        """Raises MemoryError, with nothing changed, if it does not fit."""
        ensure_headroom()  # which saving will need, and NumPy may crash if it is the one to find none
        driver, self.state = self._driver_on(backend), None
        self.effort.backends = sorted({*self.effort.backends, backend.name})
        return driver

    @abstractmethod
    def _driver_on(self, backend: Backend) -> Driver: ...

    @abstractmethod
    def snapshot(self, state: State) -> Snapshot: ...


@dataclass(eq=False)
class _LoadedRealizations(LoadedUnit):
    model: Model
    streams: tuple[int, int]  # its seed, and its first realization
    boxes: int
    times: Floats
    recording: Recording
    origins: Origins | None = None  # until it has started

    def _driver_on(self, backend: Backend) -> Driver:
        resident = (
            backend.write(self.state)
            if self.state
            else backend.start(self.model, *self.streams, self.boxes, self.origins)
        )
        driver, self.origins = Driver(backend, resident, self.times, self.recording), None
        return driver

    def snapshot(self, state: State) -> Snapshot:
        return snapshot_of(state, self.recording, self.clock, self.effort, self.plan)


@dataclass(eq=False)
class _LoadedReplicate(LoadedUnit):
    replicate: Replicate

    def _driver_on(self, backend: Backend) -> Driver:
        return SearchDriver(backend, self.replicate, self.state)

    def snapshot(self, state: State) -> Snapshot:
        return snapshot_of_replicate(self.replicate, state, self.clock, self.effort)


class Unit(NamedTuple):
    job: Job
    number: int

    @property
    def size(self) -> int:
        return self.job.plan.size(self.number)

    @property
    def cost(self) -> float:
        return self.size * self.job.plan.cost

    @property
    def streams(self) -> tuple[int, int]:
        """Its seed, and its first realization."""
        ensemble = self.job.plan.case.ensemble
        assert ensemble.seed is not None
        return ensemble.seed, ensemble.first + self.job.plan.members(self.number).start

    def load(self, threads: int | None) -> LoadedUnit:
        """From its newest checkpoint, or else from the end of the result that is being extended."""
        job, number, plan = *self, self.job.plan
        model, inherited = Model.of(plan.case, job.held_tables()), plan.inherited_outputs(number)
        if plan.case.rare.probability:
            return self._load_replicate(model)
        bins, times = model.tables.grid.bins, plan.times[inherited:]
        clouds, per_cloud = plan.shape(number)
        recording = Recording.blank(
            bins, len(times), per_cloud, plan.kept(number), Recorded.of(plan.case), clouds
        )
        loaded = _LoadedRealizations(
            model,
            self.streams,
            self.size * plan.rows,
            times,
            recording,
            plan=plan,
            host_bytes=memory_of_unit(plan, number, bins),
        )
        if checkpoint := job.parts.checkpoint(number, job.notice):
            (saved := saved_unit(*checkpoint, plan)).replay(recording)
            loaded.state = saved.state.unpacked(model, *self.streams)
            loaded.clock, loaded.effort = saved.clock, saved.effort
        elif inherited > 1:
            with job.base() as base:
                state = state_in_result(base, plan.place_of_state(number), plan.algorithm)
            loaded.state, loaded.clock = (
                state.unpacked(model, *self.streams),
                float(plan.times[inherited - 1]),
            )
        elif plan.case.clouds:
            loaded.origins = Origins.of(plan.case, model, plan.clouds(number), threads)
            if clouds > 1 and per_cloud < WARP and plan.case.time.end:
                loaded.origins = loaded.origins.by_work(model)
        return loaded

    def _load_replicate(self, model: Model) -> LoadedUnit:
        job, number, plan = *self, self.job.plan
        case = plan.case
        if callable(score := job.case.rare.score):  # which no stored plan has
            case = with_defaulted(case, {}, {"rare.score": score})
        replicate = Replicate(case, model, self.streams[1], plan.times)
        loaded = _LoadedReplicate(
            replicate, plan=plan, host_bytes=memory_of_unit(plan, number, model.tables.grid.bins)
        )
        if checkpoint := job.parts.checkpoint(number, job.notice):
            loaded.state = restore(replicate, *checkpoint)
            loaded.clock, loaded.effort = checkpoint[0]["clock"], Effort.of(checkpoint[0])
        return loaded


def units_of(job: Job) -> list[Unit]:
    """Finished or not."""
    return [Unit(job, number) for number in range(job.plan.units) if job.plan.needs_computing(number)]
