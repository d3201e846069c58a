"""Memory and launches for cuda, cpu and numpy. They know no algorithm, no formula and no file."""

from typing import Protocol

from gpusim._method.unit import Unit

# A backend returns control about this often, since neither a launch nor a C call can be interrupted.
SLICE_SECONDS = 0.3


class Backend(Protocol):
    """Advances the units that it holds. Use one from a single thread."""

    name: str

    def has_room(self) -> bool:
        """Whether another unit would keep the hardware busier."""

    def admit(self, unit: Unit) -> None:
        """Takes a unit on. Raises MemoryError, with nothing changed, if it does not fit."""

    def advance(self) -> None:
        """Computes for about SLICE_SECONDS at most, and records each output that a whole unit reaches."""

    def fetch(self, unit: Unit) -> None:
        """Brings the unit's own arrays up to date."""

    def release(self, unit: Unit) -> None:
        """Lets a unit go, without fetching it."""

    def close(self) -> None:
        """Gives back threads and memory."""
