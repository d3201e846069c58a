"""Comparisons of whole distributions."""

import numpy as np
from scipy import stats

from gpusim._validation.measurement import STANDARD_ERRORS

# The chance of a false alarm, the same as for a mean.
SIGNIFICANCE = 2 * stats.norm.sf(STANDARD_ERRORS)


def fit_probability(found, probabilities):
    """Pearson's test of tallies against a law. Rare classes are pooled, and an impossible one fails it."""
    found, expected = np.ravel(found), np.ravel(probabilities) * np.sum(found)
    if found[expected == 0].any():
        return 0.0
    order = np.argsort(expected)
    pooled = max(np.count_nonzero(expected < 10), np.count_nonzero(np.cumsum(expected[order]) < 10) + 1)
    starts = [0, *range(pooled, len(order))]
    return stats.chisquare(*(np.add.reduceat(each[order], starts) for each in (found, expected))).pvalue
