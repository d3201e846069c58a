"""Hold states on cuda, cpu and numpy, and advance them. They know no algorithm, no formula and no file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpusim._method.falling import Fall
from gpusim._method.rare.branching import Branching
from gpusim._method.recording import Recording
from gpusim._method.start import Origins
from gpusim._method.state import State
from gpusim._model.model import Model
from gpusim.physics._water import Floats, Indices

# A backend returns control about this often, since neither a launch nor a C call can be interrupted.
SLICE_SECONDS = 0.3


@dataclass(frozen=True, eq=False)
class Resident:
    """A State whose arrays are where one backend works on them. Its memory goes when it does."""

    model: Model
    seed: int
    first: int
    size: int
    bins: Any
    ledgers: Any
    trends: Any


@dataclass(eq=False)
class Course:
    """A resident's way through rising times. A backend adds what it needs on the way."""

    resident: Resident
    times: Floats
    done: int  # how many of the times nobody will ask about again
    reached: int  # how many every member has reached
    clock: float = 0.0  # roughly how far it has come, for progress reports
    stalled_at: float | None = None  # the clock of a member that cannot go on

    @property
    def can_advance(self) -> bool:
        return self.done == self.reached < len(self.times) and self.stalled_at is None

    def rewind(self, state: State) -> None:
        """In a state just read, takes any members that ran ahead back to the first time that is not done."""


class Backend(Protocol):
    """Only `advance`, `fall` and `branch` change a resident. A lack of memory raises MemoryError."""

    name: str

    def start(
        self, model: Model, seed: int, first: int, size: int, origins: Origins | None = None
    ) -> Resident:
        """Realizations at time zero, by default of the model's own cloud. `size` counts boxes."""

    def write(self, state: State) -> Resident:
        """It may take over the state's arrays."""

    def read(self, resident: Resident) -> State:
        """It may share the resident's arrays."""

    def read_ledgers(self, resident: Resident, first: int | None = None) -> NDArray[np.void]:
        """Likewise, and only the `first` so many if that is given."""

    def copy(self, resident: Resident) -> Resident:
        """With the same random numbers."""

    def take(self, resident: Resident, parents: Indices, seed: int, time: float) -> Resident:
        """As `taken` in _method/editing.py."""

    def refill(
        self, resident: Resident, counts: Any, masses: Any, time: float
    ) -> tuple[Resident, NDArray[np.void]]:
        """As `refilled` there, for arrays of NumPy or CuPy."""

    def observe(self, resident: Resident, time: float, width: int) -> Floats:
        """As `observe` in _method/outputs.py."""

    def survey(self, resident: Resident, factors: Floats | None) -> Floats:
        """As `survey` in _method/rare/branching.py."""

    def branch(self, resident: Resident, branching: Branching, time: float) -> None:
        """As `branch` there."""

    def aim(self, resident: Resident, times: Floats, done: int) -> Course: ...

    def has_room(self, courses: Sequence[Course]) -> bool:
        """Whether another course beside these would keep the hardware busier."""

    def advance(self, courses: Sequence[Course]) -> None:
        """Computes for about SLICE_SECONDS at most."""

    def record(self, recordings: Sequence[tuple[Course, Recording]]) -> None:
        """Fills in the next outputs, from the times that are reached and not done."""

    def fall(self, falls: Sequence[tuple[Resident, Fall]]) -> None:
        """As `fall` in _method/falling.py. It changes all of them, or none."""

    def close(self) -> None:
        """Gives back threads and memory."""
