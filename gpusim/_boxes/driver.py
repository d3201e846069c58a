"""Takes realizations on a backend through a schedule of times, and records them on the way if asked to."""

from collections.abc import Sequence

import numpy as np

from gpusim._backends import Backend, Course, Resident
from gpusim._errors import GpusimError
from gpusim._method.falling import Fall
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
    """It changes the resident. A recording that is partly filled goes on from where it is.

    Boxes take one course through all the times. Columns take one to each fall, and one to each time.
    """

    def __init__(
        self,
        backend: Backend,
        resident: Resident,
        times: Floats,
        recording: Recording | None = None,
        done: int = 0,
    ) -> None:
        self.backend, self.resident, self.recording = backend, resident, recording
        self._times, self._done = times, recording.recorded if recording else done
        self._column = resident.model.tables.column
        self._fallen_to = float(backend.read_ledgers(resident, 1)["clock"][0]) if self._column else 0.0
        self._passed = 0.0  # the end of the last course
        self._course: Course | None = self._aim()

    @property
    def coming_fall(self) -> Fall | None:
        """That which its course ends in, if it does not end in an output."""
        if not self._column or self.is_finished or self._fallen_to >= (time := self._times[self._done]):
            return None
        return Fall.towards(float(time), self._fallen_to, self._column.step)

    def _aim(self) -> Course:
        if not self._column or self.is_finished:
            return self.backend.aim(self.resident, self._times, self._done)
        fall = self.coming_fall
        return self.backend.aim(
            self.resident, np.array([fall.middle if fall else self._times[self._done]]), 0
        )

    @property
    def course(self) -> Course:
        """Aimed only when it is needed, so that a lack of memory finds the driver between two courses."""
        self._course = self._course or self._aim()
        return self._course

    @property
    def clock(self) -> float:
        """Roughly how far it has come."""
        return max(self._passed, self._course.clock if self._course else 0.0)

    @property
    def is_finished(self) -> bool:
        return self._done == len(self._times)

    @property
    def failure(self) -> GpusimError | None:
        """Why it cannot go on."""
        if not self._course or (clock := self._course.stalled_at) is None:
            return None
        cause = _STALL_WHEN_OPEN if self.resident.model.tables.is_open else _STALL_WHEN_CLOSED
        return GpusimError(f"At {clock:.6g} s the time step became too short to go on with: {cause}.")

    def read(self) -> State:
        """No member of it is beyond the next time to record, so any backend can go on from it."""
        state = self.backend.read(self.resident)
        if self._course:
            self._course.rewind(state)
        return state

    def go_on(self) -> None:
        """Once what its course has reached is recorded, or has fallen."""
        course = self.course
        if fall := self.coming_fall:
            self._fallen_to = fall.ended
        else:
            self._done += course.reached - course.done
        course.done, self._passed = course.reached, float(course.times[course.reached - 1])
        if self.recording:
            self.recording.recorded = self._done
        if self._column and not self.is_finished:
            self._course = None


def advance_together(drivers: Sequence[Driver]) -> None:
    """One slice of work, in launches that they share. All must have one backend."""
    backend = drivers[0].backend
    backend.advance([driver.course for driver in drivers])
    arrived = {each: each.coming_fall for each in drivers if each.course.reached > each.course.done}
    if due := [
        (each.course, each.recording) for each, fall in arrived.items() if each.recording and not fall
    ]:
        backend.record(due)
    if falls := [(each.resident, fall) for each, fall in arrived.items() if fall]:
        backend.fall(falls)
    for driver in arrived:
        driver.go_on()


def drive_to_end(drivers: Sequence[Driver]) -> None:
    while not all(driver.is_finished for driver in drivers):
        advance_together([driver for driver in drivers if not driver.is_finished])
        for driver in drivers:
            if failure := driver.failure:
                raise failure
