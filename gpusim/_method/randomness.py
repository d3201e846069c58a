"""Philox4x32-10. kernels/random.hpp documents the use of each bit."""

import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusim._method.functions import logarithm
from gpusim.physics._water import Floats

Words = NDArray[np.uint64]
PAIR, EVENT, ROUNDING, POISSON, LEAPING, FIRST_RAINDROP, FALLING = range(7)
SOURCE, FALLOUT, CONDENSATION, BREAKUP, BURST, RESAMPLING = range(7, 13)
_LOW = 0xFFFFFFFF


def random_bits(seed: int, realization: ArrayLike, draw: ArrayLike, purpose: int) -> tuple[Words, Words]:
    """`realization` holds its cloud's index in its high half."""
    number, stream = np.asarray(draw, np.uint64), np.asarray(realization, np.uint64)
    first, second, third, fourth = np.broadcast_arrays(
        number & _LOW, number >> 32, stream & _LOW, stream >> 32 << 5 | np.uint64(purpose)
    )
    key_low, key_high = seed & _LOW, seed >> 32
    for _ in range(10):
        from_first, from_third = first * 0xD2511F53, third * 0xCD9E8D57
        first, second = from_third >> 32 ^ second ^ key_low, from_third & _LOW
        third, fourth = from_first >> 32 ^ fourth ^ key_high, from_first & _LOW
        key_low, key_high = key_low + 0x9E3779B9 & _LOW, key_high + 0xBB67AE85 & _LOW
    return first << 32 | second, third << 32 | fourth


def seed_from(lineage: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(lineage, digest_size=8).digest(), "little")


def uniform(bits: NDArray[np.integer], width: int) -> Floats:
    """From the top `width` bits. Never 0 or 1."""
    return ((bits >> 64 - width).astype(np.int64) + 0.5) * 2.0**-width


class Draw(NamedTuple):
    """All the chance in one proposal, for each realization."""

    groups: Floats
    larger_bin: Floats
    smaller_bin: Floats
    acceptance: Floats
    larger_droplet: Floats
    smaller_droplet: Floats
    wait: Floats


def draw_proposal(seed: int, realization: ArrayLike, proposal: ArrayLike) -> Draw:
    groups, larger = random_bits(seed, realization, proposal, PAIR)
    smaller, timing = random_bits(seed, realization, proposal, EVENT)
    return Draw(
        groups=uniform(groups, 52),
        larger_bin=uniform(larger, 48),
        smaller_bin=uniform(smaller, 48),
        acceptance=uniform(timing << 32, 32),
        larger_droplet=2 * uniform(larger << 48, 16) - 1,
        smaller_droplet=2 * uniform(smaller << 48, 16) - 1,
        wait=-logarithm(uniform(timing, 32)),
    )
