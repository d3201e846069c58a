"""Random sequences of advance, set, take and save keep the invariants, and have one outcome everywhere."""

import pickle

import numpy as np
import pytest

import gpusim
from tests.support.own_loops import KINDS, assert_alike, everything, mean_masses

ROUNDING = 1e-12
GAINS, LOSSES = ("injected", "condensed", "set_water"), ("water_content", "outflow", "fallout")


def first_water(boxes):
    """What the budget says that each box started with."""
    return sum(boxes[name] for name in LOSSES) - sum(boxes[name] for name in GAINS)


def assert_sound(boxes, started_with):
    runs = ~np.isnan(boxes["water_content"])
    counts, masses, edges = boxes.counts[runs], boxes.masses[runs], boxes.mass_edges
    assert (counts >= 0).all()
    assert ((edges[:-1] * counts <= masses) & (masses <= edges[1:] * counts)).all()
    assert np.isnan(boxes.counts[~runs]).all()
    assert (boxes["rain_onset_time"][~runs] < boxes.time).all()
    assert not (boxes["first_raindrop_time"] > boxes.time).any()
    np.testing.assert_allclose(masses.sum(axis=1) / boxes.volume, boxes["water_content"][runs], ROUNDING)
    scale = started_with + sum(np.abs(boxes[name]) for name in LOSSES)
    assert (np.abs(first_water(boxes) - started_with) <= ROUNDING * scale)[runs].all()


def stir(boxes, random):
    """Thins the droplets, adds a few anywhere in the lower bins, and sometimes empties a box."""
    counts, shape = np.nan_to_num(boxes.counts), boxes.counts.shape
    kept = random.binomial(counts.astype(np.int64), random.choice([0, 0.5, 0.9, 1], (shape[0], 1)))
    added = random.poisson(2, shape) * (np.arange(shape[1]) < 16)
    new_masses = boxes.mass_edges[:-1] + np.diff(boxes.mass_edges) * random.choice([0, 0.3, 1], shape)
    stopped = 0 * boxes.counts
    boxes.set(kept + added + stopped, kept * mean_masses(boxes) + added * new_masses + stopped)


def play(kind, seed, backend, path):
    random, boxes = np.random.default_rng(seed), gpusim.Boxes(KINDS[kind], backend, threads=1)
    started_with, seen = boxes["water_content"], []
    for action in random.permutation([*4 * ["advance"], *3 * ["set"], *2 * ["take"], "save", "pickle"]):
        if action == "advance":
            boxes.advance(random.choice([0, 1e-6, 3, 25]))
        elif action == "set":
            stir(boxes, random)
        elif action == "take":
            parents = random.integers(len(boxes), size=random.integers(1, 11))
            boxes, started_with = boxes.take(parents), started_with[parents]
        elif action == "save":
            boxes.save(path, overwrite=True)
            boxes = gpusim.open_boxes(path, backend)
        else:
            boxes = pickle.loads(pickle.dumps(boxes))
        assert_sound(boxes, started_with)
        seen.append(everything(boxes))
    return seen


@pytest.mark.parametrize("kind", KINDS)
def test_every_backend_keeps_the_invariants_with_the_same_bits(backend_name, kind, tmp_path, monkeypatch):
    monkeypatch.setattr("gpusim._backends.host._BINS_AT_A_TIME", 100)  # a few boxes
    for seed in range(12 if backend_name == "cpu" else 2):
        ours, expected = (play(kind, seed, name, tmp_path / "state.h5") for name in (backend_name, "cpu"))
        for pair in zip(ours, expected, strict=True):
            assert_alike(*pair)


def test_a_budget_without_the_water_that_was_set_does_not_close(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "GAINS", GAINS[:2])
    with pytest.raises(AssertionError):
        play("exact", 0, "cpu", tmp_path / "state.h5")
