"""With Poisson counts, luck may lie in the start: a droplet so large that hardly any box has one."""

import numpy as np

from gpusim._case.rare_rules import NEGLIGIBLE
from gpusim._method.start import Origins
from gpusim._model.model import Model, Tables
from gpusim.physics._water import Floats, Indices


def lucky_bins(tables: Tables, probability: float) -> Indices:
    """Those above the mean droplet that expect less than one, but enough to matter."""
    counts, edges = tables.cloud.counts, tables.grid.mass_edges
    is_large = edges[1:] * np.cumsum(counts)[-1] > np.cumsum(tables.cloud.masses)[-1]
    return np.flatnonzero(is_large & (counts < 1) & (counts > NEGLIGIBLE * probability))


class LuckyStart:
    """Every other box is given one more droplet, in each of those bins in turn."""

    def __init__(self, model: Model, probability: float, boxes: int) -> None:
        self._model, self._boxes = model, boxes
        self._bins = lucky_bins(model.tables, probability)[: None if model.counts == "poisson" else 0]

    def origins(self, members: Indices | None = None) -> Origins:
        """Of all the boxes, or of these."""
        origins = Origins.of_model(self._model)
        if members is None:
            return origins._replace(gifts=self._gifts(np.arange(self._boxes)))
        one_each = np.zeros(len(members), np.int64)
        return Origins(one_each, origins.expected[one_each], self._gifts(members), members)

    def _gifts(self, members: Indices) -> Indices:
        gifts = np.full(len(members), -1, np.int64)
        if len(self._bins):
            is_odd = members % 2 == 1
            gifts[is_odd] = self._bins[members[is_odd] // 2 % len(self._bins)]
        return gifts

    def odds(self) -> tuple[int, Floats]:
        """A box weighs 1 / (the first + its counts times the second).

        A gift makes a count n likelier by the factor n / L, where L is the expected count. So that sum is
        how much likelier the box is to be drawn, in all the draws together, than in one plain draw.
        """
        expected = self._model.tables.cloud.counts
        draws = np.bincount(self._gifts(np.arange(self._boxes)) + 1, minlength=len(expected) + 1)
        return int(draws[0]), draws[1:] / np.where(draws[1:], expected, 1)
