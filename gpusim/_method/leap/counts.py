"""A leap's random words, and whole numbers from them.

Philox gives each bin four words in a step, and a pair's word is made from those of its two bins. So the words
of one row, or of one column, are independent, and any others are tied only through random multipliers. A
count has the right mean and variance, but not Poisson's law: what matters is the sum of many.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as single
from numpy.typing import NDArray

from gpusim._method.leap.cubic_law import Reals
from gpusim._method.randomness import LEAPING, random_bits
from gpusim.physics._water import Indices

SIXTH = single(1 / 6)


class BinWords(NamedTuple):
    """As [member, bin]. The first two are odd and the others even, so that a pair's word is odd."""

    larger: NDArray[np.uint32]
    multiplier: NDArray[np.uint32]
    upper: NDArray[np.uint32]
    lower: NDArray[np.uint32]

    @classmethod
    def drawn(cls, seed: int, realizations: Indices, steps: Indices, bins: int) -> "BinWords":
        halves = random_bits(seed, realizations[:, None], steps[:, None] << 24 | np.arange(bins), LEAPING)
        words = np.stack([word for half in halves for word in (half >> 32, half)]).astype(np.uint32)
        return cls(*(words[:2] | np.uint32(1)), *(words[2:] & ~np.uint32(1)))

    def of_pairs(self, channel: NDArray[np.uint32], larger: Indices, smaller: Indices) -> NDArray[np.uint32]:
        """`channel` is `upper` or `lower`."""
        return (self.larger[:, larger] + channel[:, smaller]) * self.multiplier[:, larger]


def chance_of(words: NDArray[np.uint32], like: Reals) -> Reals:
    """Evenly between -1 and 1, and not 0 for an odd word."""
    return words.view(np.int32).astype(like.dtype) * 2.0**-31


def whole_count(mean: Reals, variance: Reals, twos: Reals, words: NDArray[np.uint32]) -> Reals:
    """Up to a mean of 1 it is 0, 1 or 2, and `twos` is the probability of 2.

    Above that it is a deviation to either side, rounded at random. The variance must be at least the sixth
    that such rounding adds.
    """
    chance = chance_of(words, mean)
    level = np.abs(chance)
    few = np.add(level < twos, level < mean - twos, dtype=mean.dtype)
    many = np.floor(mean + (np.copysign(np.sqrt(np.abs(variance - SIXTH)), chance) + level))
    return np.where(mean > 1, many, few)


def poisson_like(mean: Reals, words: NDArray[np.uint32]) -> Reals:
    small = np.clip(mean, 1e-9, 1)
    return whole_count(mean, mean, 0.5 * small * small, words)
