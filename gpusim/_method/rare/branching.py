"""What a search for rare events needs of realizations: their scores, and copies of some in others' places."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._method.editing import restart_clocks
from gpusim._method.functions import ordered_sum
from gpusim._method.outputs import largest_masses
from gpusim._method.state import COUNT, State
from gpusim.physics._water import Floats


class Branching(NamedTuple):
    """Each copy's place, its parent's, and its new stream. No slot is another copy's parent."""

    slots: NDArray[np.int32]
    parents: NDArray[np.int32]
    streams: NDArray[np.uint32]


def survey(state: State, factors: Floats | None) -> Floats:
    """As [score or time of the event that stops it, member].

    The score is the sum of the counts times each bin's factor, or with no factors, the largest mass.
    """
    scores = largest_masses(state.bins) if factors is None else ordered_sum(state.bins[..., COUNT] * factors)
    event = "rain_onset_time" if state.model.stop == "onset" else "first_raindrop_time"
    return np.stack([scores, state.ledgers[event]])


def branch(state: State, branching: Branching, time: float) -> None:
    """For `exact`, which has no trends. The parents go on as if nothing had happened."""
    slots, parents, streams = branching
    state.bins[slots], state.ledgers[slots] = state.bins[parents], state.ledgers[parents]
    state.ledgers["stream"][slots] = streams
    restart_clocks(state, slots.astype(np.intp), time)
