"""A pair's word is made from those of its bins. That must tie no bins, steps or realizations together."""

import itertools

import numpy as np
import pytest

from gpusim._method.leap.counts import BinWords, chance_of, poisson_like
from gpusim._validation.measurement import mean_of

SAMPLES, BINS = 20_000, 12
LARGER, SMALLER = np.tril_indices(BINS)


def drawn(realization=0, step=0):
    """Each sample has a realization and a step of its own, and leaves room for its neighbours."""
    samples = np.arange(SAMPLES)
    return BinWords.drawn(5, 2 * (samples % 200) + realization, 2 * (samples // 200) + step, BINS)


def without_multipliers(words):
    return words._replace(multiplier=np.ones_like(words.multiplier))


def with_one_word_for_both_channels(words):
    return words._replace(lower=words.upper)


def counts(words, mean):
    """As [sample, pair and channel], in standard deviations from the mean."""
    pairs = np.hstack([words.of_pairs(channel, LARGER, SMALLER) for channel in (words.upper, words.lower)])
    return (poisson_like(np.full(pairs.shape, mean, np.float32), pairs).astype(float) - mean) / np.sqrt(mean)


def are_uncorrelated(first, second):
    """Of every column of one with every column of the other, but for those that are the same."""
    scores = (first - first.mean(axis=0)).T @ second / np.outer(first.std(axis=0), second.std(axis=0))
    scores = (scores[np.triu_indices(len(scores), 1)] if first is second else scores.ravel()) / np.sqrt(
        SAMPLES
    )
    # Of some 20,000 normal scores, the largest passes 6 about as seldom as one passes 4.
    return bool(np.abs(scores).max() < 6 and mean_of("squared score", scores**2, 1, variance=2).passed)


@pytest.mark.parametrize("mean", [0.3, 50])
def test_no_two_counts_are_correlated(mean):
    own = counts(drawn(), mean)
    assert are_uncorrelated(own, own)
    assert are_uncorrelated(own, counts(drawn(realization=1), mean))
    assert are_uncorrelated(own, counts(drawn(step=1), mean))
    slides = np.hstack([chance_of(each, own) for each in (drawn().larger, drawn().multiplier)])
    assert are_uncorrelated(own, np.hstack([slides, np.abs(slides)]))

    assert not are_uncorrelated(own, counts(drawn(), mean))
    assert not are_uncorrelated(*[counts(with_one_word_for_both_channels(drawn()), mean)] * 2)


@pytest.mark.parametrize("mean", [0.3, 50])
@pytest.mark.parametrize(("fault", "holds"), [(lambda words: words, True), (without_multipliers, False)])
def test_four_pairs_that_share_their_bins_are_not_tied_either(mean, fault, holds):
    """That would give the sums of rows and columns the right variance, but false tails."""
    words = fault(drawn())
    table = words.of_pairs(words.upper, np.arange(6, 12)[:, None], np.arange(6)[None])
    scores = (poisson_like(np.full(table.shape, mean, np.float32), table) - mean) / np.sqrt(mean)
    corners = [
        scores[:, rows][:, :, columns].prod(axis=(1, 2))
        for rows, columns in itertools.product([[0, 1], [2, 3], [4, 5]], repeat=2)
    ]
    assert mean_of("product of four", np.mean(corners, axis=0), 0).passed == holds
