"""Both algorithms in an open box."""

import numpy as np

from gpusim._method.exact.simulation import EventLoop
from gpusim._method.leap import Leaper
from gpusim._method.leap.layout import TRENDS
from gpusim._method.leap.pace import longest_step, ramped
from gpusim._method.leap.step import collide
from gpusim._method.processes.open_pace import open_pace
from gpusim._method.processes.splitting import blank_totals, half_step
from gpusim._method.processes.tables import process_tables
from gpusim._method.processes.turnover import turnover_of
from gpusim._method.state import State
from gpusim._method.stepping import (
    StepTotals,
    add_totals,
    begin_step,
    end_of_step,
    end_step,
    step_length,
)
from gpusim._method.workspace import Workspace


class OpenLeaper(Leaper):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._processes, self._turnover = process_tables(state.model.tables), turnover_of(state.model.tables)

    def _leap(self, bins: Workspace) -> StepTotals:
        census, totals = bins.census(), blank_totals(bins)
        length = step_length(bins, open_pace(self._processes, self._turnover, bins, census))
        length = np.minimum(length, ramped(bins, longest_step(bins, census)))
        begin_step(bins, census, length)
        half_step(self._processes, bins, length, 0, totals)
        # The processes leave any trends stale, so the box keeps none.
        stale = np.zeros((len(length), bins.bin_count, TRENDS), np.float32)
        collisions = collide(bins, length, length, stale, np.zeros_like(length))
        half_step(self._processes, bins, length, 1, totals)
        return collisions | totals


class OpenEventLoop(EventLoop):
    """Follows every collision of one step at a time. Members wait for each other between steps."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._processes, self._turnover = process_tables(state.model.tables), turnover_of(state.model.tables)
        self._is_through = np.zeros(state.size, bool)  # with its step's collisions

    def step(self, until: float) -> bool:
        ledgers, members = self._ledgers, self._state.running(until)
        if (between := members[ledgers["step_length"][members] == 0]).size:
            self._begin(Workspace(self._state, between, until))
        elif (busy := members[~self._is_through[members]]).size:
            self._is_through[self._propose(busy, end_of_step(ledgers[busy], until))] = True
            ledgers["advanced_to"][busy[ledgers["halted"][busy] == 1]] = until
        elif members.size:
            self._end(Workspace(self._state, members, until))
        return bool(members.size)

    def _begin(self, bins: Workspace) -> None:
        members, census = bins.members, bins.census()
        begin_step(bins, census, step_length(bins, open_pace(self._processes, self._turnover, bins, census)))
        self._ledgers["onset_deficit"][members] = np.inf  # onset is found from the bins, at the step's end
        self._half_step(bins, 0)
        # Or the event loop would take such a drop's first collision for its birth.
        first, is_born = self._ledgers["first_raindrop_time"], self._ledgers["step_raindrops"][members] > 0
        first[members[is_born & np.isnan(first[members])]] = np.inf
        self._selector.reload(members)
        self._is_through[members] = False

    def _end(self, bins: Workspace) -> None:
        members = bins.members
        self._half_step(bins, 1)
        # The proposal that overshot is known to wait long, and so cannot be used again.
        self._ledgers["proposals"][members] += 1
        self._ledgers["advanced_to"][members] = end_of_step(self._ledgers[members], bins.until)
        end_step(bins)

    def _half_step(self, bins: Workspace, half: int) -> None:
        totals = blank_totals(bins)
        half_step(self._processes, bins, self._ledgers["step_length"][bins.members], half, totals)
        add_totals(bins, totals)
