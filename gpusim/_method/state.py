"""All that there is to know of some realizations at one moment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusim._model.model import Model
from gpusim._quantities import LEDGER
from gpusim.physics._water import Floats, Indices

# The last axis of the bins.
COUNT, MASS = 0, 1
STATE_ARRAYS = ("bins", "ledgers", "trends")


@dataclass(frozen=True, eq=False)
class State:
    """A member draws from the stream in its ledger. Within a cloud, those count from `first`."""

    model: Model
    seed: int
    first: int
    bins: Floats  # [member, bin, (count, mass)]
    ledgers: NDArray[np.void]
    # As [member, bin, trend]: what the algorithm remembers of its last steps. Most have none.
    trends: NDArray[np.float32]

    @property
    def size(self) -> int:
        return len(self.ledgers)

    def running(self, until: float) -> Indices:
        """The members that have neither halted nor reached that time."""
        return np.flatnonzero((self.ledgers["halted"] == 0) & (self.ledgers["advanced_to"] < until))


def clouds_of(ledgers: NDArray[np.void]) -> Indices:
    return ledgers["stream"] >> 32


def is_border(state: State) -> NDArray[np.bool_]:
    """Whether each member is a column's ground, or the tally above its top."""
    column = state.model.tables.column
    return np.isin(clouds_of(state.ledgers), (0, column.rows - 1) if column else ())


def is_present(ledgers: NDArray[np.void], time: Floats | float) -> NDArray[np.bool_]:
    """Whether each member's bins are those of this time, which they are not if it halted before."""
    return (ledgers["halted"] == 0) | (ledgers["clock"] >= time)


def state_bytes(bins: int, trends: int, size: int) -> int:
    return size * ((16 + 4 * trends) * bins + LEDGER.itemsize)
