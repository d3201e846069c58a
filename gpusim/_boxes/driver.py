"""Takes realizations on a backend through a schedule of times, and records them on the way if asked to."""

from collections.abc import Sequence

from gpusim._backends import Backend, Resident
from gpusim._errors import GpusimError
from gpusim._method.recording import Recording
from gpusim._method.state import State
from gpusim.physics._water import Floats

_STALL_WHEN_OPEN = (
    "a process is far quicker than the run is long, or collisions have passed 4e18. Lower time.end, "
    "or the box's size, or the rates in [source], [fallout], [condensation] and [breakup]"
)
_STALL_WHEN_CLOSED = (
    'the kernel gels, as "product" does, and its largest drop runs away; or the run is a million '
    'steps long; or collisions have passed 4e18. End the run sooner, or use algorithm = "exact" in [method], '
    "which takes no steps"
)


class Driver:
    """It changes the resident. A recording that is partly filled goes on from where it is."""

    def __init__(
        self, backend: Backend, resident: Resident, times: Floats, recording: Recording | None = None
    ) -> None:
        self.backend, self.recording = backend, recording
        self.course = backend.aim(resident, times, recording.recorded if recording else 0)

    @property
    def is_finished(self) -> bool:
        return self.course.done == len(self.course.times)

    @property
    def failure(self) -> GpusimError | None:
        """Why it cannot go on."""
        if (clock := self.course.stalled_at) is None:
            return None
        cause = _STALL_WHEN_OPEN if self.course.resident.model.tables.is_open else _STALL_WHEN_CLOSED
        return GpusimError(f"At {clock:.6g} s the time step became too short to go on with: {cause}.")

    def read(self) -> State:
        """No member of it is beyond the next time to record, so any backend can go on from it."""
        state = self.backend.read(self.course.resident)
        self.course.rewind(state)
        return state


def advance_together(drivers: Sequence[Driver]) -> None:
    """One slice of work, in launches that they share. All must have one backend."""
    backend = drivers[0].backend
    backend.advance([driver.course for driver in drivers])
    arrived = [driver for driver in drivers if driver.course.reached > driver.course.done]
    if due := [(driver.course, driver.recording) for driver in arrived if driver.recording]:
        backend.record(due)
    for driver in arrived:
        course = driver.course
        course.done, course.clock = course.reached, max(course.clock, float(course.times[course.reached - 1]))
        if driver.recording:
            driver.recording.recorded = course.done


def drive_to_end(drivers: Sequence[Driver]) -> None:
    while not all(driver.is_finished for driver in drivers):
        advance_together(drivers)
        for driver in drivers:
            if failure := driver.failure:
                raise failure
