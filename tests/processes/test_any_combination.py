"""Whatever processes are on, the water is accounted for and every bin stays physical."""

import itertools

import numpy as np
import pytest

from tests.support.boxes import on_cpu
from tests.support.budgets import ROUNDING, followed
from tests.support.open_boxes import open_case

COMBINATIONS = list(
    itertools.product(
        (False, True),
        (None, "rate", "depth"),
        (None, "supersaturation", "water_rate"),
        (None, "constant", "straub"),
        (False, True),
    )
)[1:]


def random_case(algorithm, source, fallout, condensation, collisional, spontaneous, random):
    """Each process is about strong enough to change the box within the run."""

    def around(value, factor=3):
        return value * factor ** random.uniform(-1, 1)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    is_rain = collisional == "straub" or spontaneous
    radius, water, end = (around(1.5e-3, 1.5), 4e-3, 10) if is_rain else (around(12e-6, 2), 1e-3, 60)

    def mode():
        shape = one_of(
            {"distribution": "exponential"},
            {"distribution": "lognormal", "geometric_std": 1 + around(0.15)},
            {"distribution": "monodisperse"},
        )
        return shape | {"radius": around(radius, 1.3), "water_content": around(water)}

    droplets = 10 ** random.uniform(0, 15 if algorithm == "leap" else 2.5)
    kernels = ("geometric", "hall") if is_rain else ("hall", "golovin", "none")
    grids = [{"bins_per_doubling": 1}, {"bins_per_doubling": 2}]
    method = {"algorithm": algorithm, "counts": one_of("rounded", "poisson")}
    # A source must lie on the grid, and a water rate needs droplets to stay on it.
    if not source and condensation != "water_rate":
        grids.append({"bins_per_doubling": 2, "min_radius": radius / 4, "max_radius": 2 * radius})
    if algorithm == "exact":
        grids.append({"radius_step": radius / 3, "max_radius": 12 * radius})
        method["removal"] = one_of("exponential", "clamped", "mean")
    strengths = {
        "rate": around(1 / end, 10),
        "depth": around(50 if is_rain else 1),
        "supersaturation": around(0.1 if is_rain else 0.005),
        "water_rate": around(water / end),
    }
    breakup = {"collisional": collisional, "spontaneous": spontaneous if is_rain else None}
    if collisional == "constant":
        breakup |= {"coalescence_efficiency": random.uniform(), "fragment_radius": around(0.6 * radius, 1.5)}
    return open_case(
        algorithm,
        initial=None if source and random.uniform() < 0.5 else mode(),
        source=[mode() | {"per": end} for _ in range(one_of(1, 2) * source)],
        fallout={fallout: strengths[fallout]} if fallout else None,
        condensation={condensation: strengths[condensation]} if condensation else None,
        breakup=breakup,
        box={"volume": droplets * 4189 * radius**3 / water},
        collisions={"kernel": one_of(*kernels)},
        grid=one_of(*grids),
        method=method,
        time={"end": end, "every": end / 2},
        ensemble={"realizations": 4, "seed": int(random.integers(2**32))},
    )


def faults_of(edges, seen):
    counts, masses = seen["counts"], seen["masses"]
    water, injected, condensed, fallout, outflow = (
        seen[name] for name in ("water_content", "injected", "condensed", "fallout", "outflow")
    )
    entered = water[0] + injected + condensed
    holds = {
        "finite": np.isfinite([counts, masses]),
        "whole counts": (counts >= 0) & (counts == np.floor(counts)),
        "means in their bins": (masses >= edges[:-1] * counts * (1 - ROUNDING))
        & (masses <= edges[1:] * counts * (1 + ROUNDING)),
        "budget": abs(water + fallout + outflow - entered) <= ROUNDING * entered,
        "totals rise": np.diff([injected, condensed, fallout, outflow, seen["breakups"]], axis=1) >= 0,
    }
    return [name for name, each in holds.items() if not each.all()]


@pytest.mark.parametrize("algorithm", ["exact", "leap"])
def test_every_combination_keeps_the_budget_and_the_bins(algorithm):
    random, acted = np.random.default_rng(13), []
    for combination in COMBINATIONS:
        case = random_case(algorithm, *combination, random)
        seen = followed(boxes := on_cpu(case))
        assert not faults_of(boxes.mass_edges, seen), case
        acted.append([seen[name].any() for name in ("injected", "fallout", "condensed", "breakups")])
    # Half of the cases or more have each process on, but the smallest boxes see no breakup.
    assert (np.mean(acted, axis=0) > 1 / 3).all()


def test_a_trace_of_lost_water_would_be_found():
    seen = followed(boxes := on_cpu(open_case("leap", fallout={"rate": 0.01})))
    seen["fallout"][-1, 0] *= 1 - 1e-11
    assert faults_of(boxes.mass_edges, seen) == ["budget"]
