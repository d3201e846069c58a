"""The numpy backend: runs an algorithm's NumPy simulator in slices."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from time import monotonic

from gpusim._backends import SLICE_SECONDS, Course, Resident
from gpusim._backends.host import HostBackend
from gpusim._method import ALGORITHMS
from gpusim._method.algorithm import Simulator
from gpusim._method.falling import Fall, fall
from gpusim._method.outputs import observe
from gpusim._method.rare.branching import Branching, branch, survey
from gpusim._method.recording import Recording, record_output
from gpusim._method.start import Origins, start
from gpusim._method.state import STATE_ARRAYS
from gpusim._method.stepping import Stall
from gpusim._model.model import Model
from gpusim.physics._water import Floats


@dataclass(eq=False)
class _SimulatedCourse(Course):
    simulator: Simulator = field(kw_only=True)


class NumpyBackend(HostBackend):
    name = "numpy"

    def start(
        self, model: Model, seed: int, first: int, size: int, origins: Origins | None = None
    ) -> Resident:
        return self.write(start(model, seed, first, size, origins or Origins.of_model(model)))

    def observe(self, resident: Resident, time: float, width: int) -> Floats:
        return observe(self.read(resident), time, width)

    def survey(self, resident: Resident, factors: Floats | None) -> Floats:
        return survey(self.read(resident), factors)

    def branch(self, resident: Resident, branching: Branching, time: float) -> None:
        branch(self.read(resident), branching, time)

    def aim(self, resident: Resident, times: Floats, done: int) -> Course:
        simulator = ALGORITHMS[resident.model.tables.algorithm].simulator(self.read(resident))
        return _SimulatedCourse(resident, times, done, done, simulator=simulator)

    def has_room(self, courses: Sequence[Course]) -> bool:
        return not courses

    def advance(self, courses: Sequence[Course]) -> None:
        deadline = monotonic() + SLICE_SECONDS
        for course in courses:
            assert isinstance(course, _SimulatedCourse)
            try:
                while course.can_advance:
                    if not course.simulator.step(float(course.times[course.reached])):
                        course.reached += 1
                    elif monotonic() > deadline:
                        course.clock = max(course.clock, float(course.resident.ledgers["clock"].mean()))
                        return
            except Stall as stall:
                course.stalled_at = stall.clock

    def record(self, recordings: Sequence[tuple[Course, Recording]]) -> None:
        for course, recording in recordings:
            record_output(
                recording, recording.recorded, self.read(course.resident), float(course.times[course.done])
            )

    def fall(self, falls: Sequence[tuple[Resident, Fall]]) -> None:
        # On copies, since NumPy may run out of memory at any point.
        fallen = [self.read(self.copy(resident)) for resident, _ in falls]
        for state, (_, step) in zip(fallen, falls, strict=True):
            fall(state, step)
        for state, (resident, _) in zip(fallen, falls, strict=True):
            for name in STATE_ARRAYS:
                getattr(resident, name)[...] = getattr(state, name)

    def close(self) -> None:
        """It holds nothing."""
