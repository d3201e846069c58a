"""Chooses each launch's budget of proposals, so that it lasts about SLICE_SECONDS."""

import numpy as np

from gpusim._backends.compiled import Records
from gpusim._backends.unit import SLICE_SECONDS

_FIRST_BUDGET = 256.0
_MOST_GROWTH = 4.0
# A proposal can grow far dearer within a run, so the budget is capped as well as steered.
_BUDGET_RANGE = (8, 1 << 17)


class Pacer:
    """Near an output time only stragglers run, and they can take a long budget. After it every thread runs
    again. So there is a budget for units that set out afresh, and another for those that carry on."""

    def __init__(self) -> None:
        self._afresh = self._carrying_on = self._last = _FIRST_BUDGET
        self._fresh_share = 1.0
        self._lagging = np.zeros(0, np.uint64)  # the addresses of those units' bins

    def budget(self, records: Records) -> int:
        sizes = records["size"]
        share = self._fresh_share = sizes[~np.isin(records["bins"], self._lagging)].sum() / sizes.sum()
        self._last = float(
            np.clip(1 / (share / self._afresh + (1 - share) / self._carrying_on), *_BUDGET_RANGE)
        )
        return round(self._last)

    def learn(self, seconds: float, lagging: Records) -> None:
        self._lagging = lagging["bins"]
        growth = min(SLICE_SECONDS / max(seconds, 1e-6), _MOST_GROWTH)
        # A launch that everyone finished early says nothing of how long the budget would have taken.
        if growth > 1 and not len(lagging):
            return
        self._carrying_on = self._last * growth
        self._afresh = self._carrying_on if self._fresh_share > 0.5 else min(self._afresh, self._carrying_on)
