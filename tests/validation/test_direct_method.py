"""Thinning against Gillespie's direct method, on fractional counts."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from gpusim._method.state import COUNT, MASS, Unit
from gpusim._validation.measurement import Measurement, mean_of
from tests.support.direct_method import direct_method, pair_rates
from tests.support.faults import doubled_same_bin_rate, failures, plant, rates_times
from tests.support.statistics import SIGNIFICANCE, fit_probability
from tests.support.cases import CLOUD, small_case
from tests.support.units import blank_unit, finish, planted_unit

KERNELS = {
    "smooth": lambda x, y: (x * y) ** 4,
    "gravitational": lambda x, y: (x + y) ** 2 * np.abs(x - y),
    "rough": lambda x, y: np.maximum(np.sin(23 * x * y) + np.cos(9 * (x + y)), 0) ** 3,
}


def first_events(backend, kernel, fault=lambda model: model):
    """The chances of so poor a fit of the pairs, and of the waits, as the first events show.

    On this grid every product flows out. That counts as a first raindrop, at which the realization stops.
    """
    generator, edges = np.random.default_rng(5), np.linspace(1, 1.99, 28)
    counts = generator.permutation(
        [0, 0, 0.4, 0.99, 1, 1, 1.5, 1.99, 2, 2.5, 4, 4.01, 16.5, 33, *range(3, 16)]
    )
    means = edges[:-1] + np.diff(edges) * generator.random(len(counts))
    unit = planted_unit(edges, counts, means, [0, 1e3], kernel, 150_000, kept=0, stop="first-raindrop")
    (rates,) = pair_rates(unit.model.tables, counts[None], (counts * means)[None])
    unit.model = fault(unit.model)
    finish(backend, unit)
    lost = counts - unit.bins[..., COUNT] > 0.5
    larger, smaller = len(counts) - 1 - lost[:, ::-1].argmax(axis=1), lost.argmax(axis=1)
    found = np.bincount(larger * len(counts) + smaller, minlength=rates.size)
    waits = unit.ledgers["first_raindrop_time"] * rates.sum()
    return fit_probability(found, rates / rates.sum()), stats.kstest(waits, "expon").pvalue


@pytest.mark.parametrize("name", KERNELS)
def test_each_pair_is_chosen_at_its_own_rate(cpu_backend, name):
    assert min(first_events(cpu_backend, KERNELS[name])) > SIGNIFICANCE


def test_wrong_rates_show_in_the_pairs_and_in_the_waits(cpu_backend):
    assert first_events(cpu_backend, KERNELS["smooth"], doubled_same_bin_rate)[0] < SIGNIFICANCE
    assert first_events(cpu_backend, KERNELS["smooth"], rates_times(1.03))[1] < SIGNIFICANCE


@cache
def oracle(kernel):
    """A blank unit, and the direct method's end state on its tables."""
    case = small_case(
        initial=CLOUD | {"radius": "14 um"},
        box={"droplets": 45},
        collisions={"kernel": kernel},
        grid={"bins_per_doubling": 2, "min_radius": "6 um", "max_radius": "45 um"},
        time={"end": {"golovin": 900, "hall": 1500}[kernel]},
    )
    unit = blank_unit(case)
    return unit, direct_method(unit.model.tables, unit.times[-1], 5000, seed=3)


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


def against_the_oracle(backend, kernel):
    blank, (counts, masses) = oracle(kernel)
    unit = finish(backend, Unit.blank(blank.model, blank.times, 0, 30_000, kept=0))
    assert unit.ledgers["proposals"].mean() > 10
    theirs = figures(counts[:, :-1], masses[:, :-1], masses[:, -1])
    ours = figures(unit.bins[..., COUNT], unit.bins[..., MASS], unit.ledgers["outflow"])
    return [difference(name, ours[name], theirs[name]) for name in ours]


@pytest.mark.parametrize("kernel", ["golovin", "hall"])
def test_whole_runs_end_in_the_same_states(cpu_backend, kernel):
    assert not failures(against_the_oracle(cpu_backend, kernel))


@pytest.mark.parametrize("kernel", ["golovin", "hall"])
def test_a_wrong_rate_shows_in_whole_runs(cpu_backend, kernel, monkeypatch):
    plant(monkeypatch, cpu_backend, rates_times(1.1))
    assert failures(against_the_oracle(cpu_backend, kernel))
