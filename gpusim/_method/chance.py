"""Counts drawn from 64 random bits each, for a time step."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from gpusim._method.functions import exponential, twice_atanh
from gpusim._method.randomness import Words, uniform
from gpusim.physics._water import Floats

# Smaller means are drawn by inverting their law, and larger ones from a skewed normal law.
_INVERTED_BELOW = 12.0
_MOST_INVERTED = 64


def _rounded_normal(mean: Floats, variance: Floats, skew: Floats | float, bits: Words) -> Floats:
    """The normal number is the sum of eight bytes. Counts are far more normal than their draws need be."""
    pairs = (bits & 0x00FF00FF00FF00FF) + (bits >> 8 & 0x00FF00FF00FF00FF)
    normal = ((pairs * 0x0001000100010001 >> 48) - 1020.0) * 0.004784196154532612
    noise = np.sqrt(np.maximum(variance, 0)) * normal + (normal * normal - 1) * skew
    return np.maximum(np.floor(mean + (noise + 0.5)), 0)


def _inverted(level: Floats, chance_of_none: Floats, factors: Iterator[Floats]) -> Floats:
    """The count whose cumulative chance reaches `level`. That of k is that of k - 1, times a factor / k."""
    term = below = chance_of_none
    found = np.zeros_like(level)
    for following in range(1, _MOST_INVERTED + 1):
        if not (below < level).any():
            break
        found += below < level
        term = term * (next(factors) * (1 / following))
        below = below + term
    return found


def _binomial_factors(trials: Floats, odds: Floats) -> Iterator[Floats]:
    while True:
        yield trials * odds
        trials = trials - 1


def poisson_count(mean: Floats, bits: Words) -> Floats:
    # Rounding adds 1/12 to the variance, and the skew 1/18.
    counts = np.where(mean >= _INVERTED_BELOW, _rounded_normal(mean, mean - 0.139, 1 / 6, bits), 0.0)
    level = uniform(bits, 52)
    may_be_some = (mean < _INVERTED_BELOW) & (level > 1 - mean)
    small, level = mean[may_be_some], level[may_be_some]
    counts[may_be_some] = _inverted(level, exponential(-small), repeat(small))
    return counts


def binomial_count(trials: Floats, probability: Floats, bits: Words) -> Floats:
    """Draws the rarer of the two outcomes."""
    is_likely = probability > 0.5
    rarer = np.maximum(np.where(is_likely, 1 - probability, probability), 0)
    other, mean = 1 - rarer, trials * rarer
    skew = (other - rarer) * (1 / 6)
    variance = mean * other - (1 / 12 + 2 * skew * skew)
    counts = np.where(mean >= _INVERTED_BELOW, _rounded_normal(mean, variance, skew, bits), 0.0)
    level = uniform(bits, 52)
    may_be_some = (mean < _INVERTED_BELOW) & (level > 1 - mean)
    left, chance, level = trials[may_be_some], rarer[may_be_some], level[may_be_some]
    # -log(1 - p) is 2 atanh(p / (2 - p)), which loses nothing at a tiny p.
    none = exponential(-left * twice_atanh(chance / (2 - chance)))
    counts[may_be_some] = _inverted(level, none, _binomial_factors(left, chance / (1 - chance)))
    counts = np.minimum(counts, trials)
    return np.where(is_likely, trials - counts, counts)
