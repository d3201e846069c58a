"""A work unit: some realizations of some of a job's clouds, which are computed and saved together."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gpusim._backends import Backend
from gpusim._boxes.driver import Driver
from gpusim._ensemble.job import Job
from gpusim._ensemble.sizing import WARP, memory_of_unit
from gpusim._method.recording import Recorded, Recording
from gpusim._method.start import Origins
from gpusim._method.state import State
from gpusim._model.model import Model
from gpusim._storage.netcdf import ensure_headroom
from gpusim._storage.packed_state import state_in_result
from gpusim._storage.unit_file import Effort
from gpusim.physics._water import Floats


@dataclass(eq=False)
class LoadedUnit:
    """How far a unit has come, in memory."""

    model: Model
    times: Floats
    recording: Recording
    host_bytes: int
    state: State | None = None  # None before it has started, and while a backend holds it
    origins: Origins | None = None  # until it has started
    clock: float = 0.0
    effort: Effort = field(default_factory=Effort)

    @property
    def share_done(self) -> float:
        return self.clock / (self.times[-1] or 1.0)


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
        bins, times = model.tables.grid.bins, plan.times[inherited:]
        clouds, per_cloud = plan.shape(number)
        recording = Recording.blank(
            bins, len(times), per_cloud, plan.kept(number), Recorded.of(plan.case), clouds
        )
        loaded = LoadedUnit(model, times, recording, memory_of_unit(plan, number, bins))
        if saved := job.parts.checkpoint(number, job.notice):
            saved.replay(recording)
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

    def put_on(self, backend: Backend, loaded: LoadedUnit) -> Driver:
        """Raises MemoryError, with nothing changed, if it does not fit."""
        ensure_headroom()  # which saving will need, and NumPy may crash if it is the one to find none
        resident = (
            backend.write(loaded.state)
            if loaded.state
            else backend.start(
                loaded.model, *self.streams, self.size * loaded.model.tables.rows, loaded.origins
            )
        )
        driver = Driver(backend, resident, loaded.times, loaded.recording)
        loaded.state = loaded.origins = None
        loaded.effort.backends = sorted({*loaded.effort.backends, backend.name})
        return driver


def units_of(job: Job) -> list[Unit]:
    """Finished or not."""
    return [Unit(job, number) for number in range(job.plan.units) if job.plan.needs_computing(number)]
