"""Thinning against Gillespie's direct method, on fractional counts."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from gpusim import physics
from gpusim._validation.histories import at_the_end
from gpusim._validation.measurement import Measurement, mean_of
from tests.support.boxes import MASS_UNIT, on_cpu, planted_case
from tests.support.cases import CLOUD, small_case
from tests.support.direct_method import direct_method, pair_rates
from tests.support.faults import doubled_same_bin_rate, failures, plant, rates_times
from tests.support.statistics import SIGNIFICANCE, fit_probability

KERNELS = {
    "smooth": lambda x, y: (x * y) ** 4,
    "gravitational": lambda x, y: (x + y) ** 2 * np.abs(x - y),
    "rough": lambda x, y: np.maximum(np.sin(23 * x * y) + np.cos(9 * (x + y)), 0) ** 3,
}


def first_events(kernel):
    """The chances of so poor a fit of the pairs, and of the waits, as the first events show.

    On this grid every product flows out. That counts as a first raindrop, at which the realization stops.
    """
    generator, edges = np.random.default_rng(5), np.linspace(1, 1.99, 28)
    counts = generator.permutation(
        [0, 0, 0.4, 0.99, 1, 1, 1.5, 1.99, 2, 2.5, 4, 4.01, 16.5, 33, *range(3, 16)]
    )
    means = edges[:-1] + np.diff(edges) * generator.random(len(counts))
    time = {"end": 1e3, "stop": "first-raindrop"}
    boxes = on_cpu(planted_case(edges, counts, means, kernel, 150_000, time=time))
    (rates,) = pair_rates(
        boxes, boxes.case.collisions.kernel, counts[None], (counts * means)[None] * MASS_UNIT
    )
    # A box that has stopped shows NaN, so only its private state tells which pair it was.
    lost = counts - at_the_end(boxes)._saved().state.bins[..., 0] > 0.5
    larger, smaller = len(counts) - 1 - lost[:, ::-1].argmax(axis=1), lost.argmax(axis=1)
    found = np.bincount(larger * len(counts) + smaller, minlength=rates.size)
    waits = boxes["first_raindrop_time"] * rates.sum()
    return fit_probability(found, rates / rates.sum()), stats.kstest(waits, "expon").pvalue


@pytest.mark.parametrize("name", KERNELS)
def test_each_pair_is_chosen_at_its_own_rate(name):
    assert min(first_events(KERNELS[name])) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("fault", "where"), [(doubled_same_bin_rate, 0), (rates_times(1.03), 1)], ids=["pairs", "waits"]
)
def test_wrong_rates_show_in_the_pairs_and_in_the_waits(fault, where, monkeypatch):
    plant(monkeypatch, fault)
    assert first_events(KERNELS["smooth"])[where] < SIGNIFICANCE


@cache
def oracle(kernel):
    """A case, and the direct method's end state."""
    case = small_case(
        initial=CLOUD | {"radius": "14 um"},
        box={"droplets": 45},
        collisions={"kernel": kernel},
        grid={"bins_per_doubling": 2, "min_radius": "6 um", "max_radius": "45 um"},
        time={"end": {"golovin": 900, "hall": 1500}[kernel]},
    )
    return case, direct_method(on_cpu(case), getattr(physics, kernel), 5000, seed=3)


def difference(name, ours, theirs):
    """If the two agree they share a variance, which the larger sample gives even for rare events."""
    tolerance = mean_of(name, theirs, 0, np.var(ours) * (1 + len(theirs) / len(ours))).tolerance
    return Measurement(name, theirs.mean(), ours.mean(), tolerance + 1e-12 * abs(theirs.mean()))


def figures(counts, masses, outflow):
    """By name, each as [realization]."""
    number = counts.sum(axis=1)
    second_moment = (masses**2 / np.maximum(counts, 1e-300)).sum(axis=1)
    totals = {"number": number, "its square": number**2, "second moment": second_moment, "outflow": outflow}
    by_bin = {"count": counts, "mass": masses, "squared mass": masses**2}
    return totals | {
        f"{name} in bin {index}": column
        for name, values in by_bin.items()
        for index, column in enumerate(values.T)
    }


def against_the_oracle(kernel):
    case, (counts, masses) = oracle(kernel)
    boxes = at_the_end(on_cpu(case, 30_000))
    assert boxes["collisions"].mean() > 10
    theirs = figures(counts[:, :-1], masses[:, :-1], masses[:, -1])
    ours = figures(boxes.counts, boxes.masses, boxes["outflow"] * boxes.volume)
    return [difference(name, ours[name], theirs[name]) for name in ours]


@pytest.mark.parametrize("kernel", ["golovin", "hall"])
def test_whole_runs_end_in_the_same_states(kernel):
    assert not failures(against_the_oracle(kernel))


@pytest.mark.parametrize("kernel", ["golovin", "hall"])
def test_a_wrong_rate_shows_in_whole_runs(kernel, monkeypatch):
    plant(monkeypatch, rates_times(1.1))
    assert failures(against_the_oracle(kernel))
