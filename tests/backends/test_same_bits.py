"""A realization's every bit is a function of the case, the seed and its index alone."""

from contextlib import closing
from functools import cache

import numpy as np
import pytest

from gpusim._backends import cpu
from gpusim._backends.numpy_backend import NumpyBackend
from gpusim._boxes.driver import advance_together
from gpusim._method.recording import STATISTICS
from gpusim.physics import mass_of_radius
from tests.support.boxes import equal_droplets
from tests.support.cases import CLOUD, small_case
from tests.support.units import Unit, assert_same_bits, blank_like, blank_unit, finish, observed, relay

RAINDROP = mass_of_radius(40e-6)


def banded(x, y):
    """Awkward enough to split the bounds into groups of uneven widths."""
    return 1.5 * (x + y) * (np.abs(np.log2(x / y)) < 1.3)


def chequered(x, y):
    """Splits the bounds into over a hundred groups."""
    return 3 * (x + y) * (np.sin(3 * np.log(x)) * np.sin(3 * np.log(y)) > 0.3)


def golovin_times(factor):
    return {"collisions": {"kernel": lambda x, y: 1.5 * factor * (x + y)}, "time": {"end": 1800 / factor}}


def cloud(kernel, end=7200, counts="rounded", **tables):
    time = {"end": end, "every": end / 3, "stop": tables.pop("stop", "end")}
    return {"initial": CLOUD, "collisions": kernel, "time": time, "method": {"counts": counts}} | tables


HALL = {"kernel": "hall"}
CASES = {
    "golovin": {},
    "hall": cloud(HALL),
    "long": cloud({"kernel": "long"}),
    "long-polynomial": cloud({"kernel": "long-polynomial"}),
    "geometric": cloud({"kernel": "geometric"}, 1200),
    "brownian": cloud({"kernel": "brownian"}, 1e8),
    "constant": cloud({"kernel": "constant", "coefficient": 1e-11}),
    "product": cloud({"kernel": "product", "coefficient": 1e11}),
    "function": {"collisions": {"kernel": banded}},
    "a step on an edge": {
        "collisions": {"kernel": lambda x, y: (x + y) * (1 + 2 * (np.maximum(x, y) >= RAINDROP))}
    },
    "chequered": {"collisions": {"kernel": chequered}, "method": {"counts": "rounded"}},
    "at the bottom of single precision": golovin_times(1e-27),
    "below single precision": golovin_times(1e-60),
    "at the top of single precision": golovin_times(1e46),
    "above single precision": golovin_times(1e80),
    "one bin per doubling": {"grid": {"bins_per_doubling": 1}},
    "32 bins per doubling": {"grid": {"bins_per_doubling": 32}, "method": {"counts": "rounded"}},
    "linear grid": cloud(HALL, counts="fractional", grid={"radius_step": "1 um"}),
    "one bin": {"grid": {"radius_edges": ["10 um", "60 um"]}},
    "unit grid": {"initial": equal_droplets("30 um", 1e7), "grid": {"unit_radius": "30 um"}},
    "means on an edge": {"initial": equal_droplets("20 um", 3e7)},
    "unclamped": {"method": {"removal": "unclamped"}, "box": {"droplets": 300}},
    "mean": {"method": {"removal": "mean"}},
    "poisson": {"method": {"counts": "poisson"}},
    "large poisson": {"method": {"counts": "poisson"}, "box": {"droplets": 1e9}, "time": {"end": 1e-4}},
    "stop at onset": cloud(HALL, stop="onset"),
    "stop at the first raindrop": cloud(HALL, stop="first-raindrop"),
    "outflow": {"grid": {"max_radius": "70 um"}},
    "exponential": cloud(HALL) | {"method": {"removal": "exponential", "counts": "rounded"}},
    "exponential, fractional": {"method": {"removal": "exponential"}},
    "exponential, one bin": {
        "method": {"removal": "exponential"},
        "grid": {"radius_edges": ["10 um", "60 um"]},
    },
    "exponential, means on an edge": {
        "method": {"removal": "exponential"},
        "initial": equal_droplets("20 um", 3e7),
        "grid": {"bins_per_doubling": 2},
    },
    "largest seed and indices": {"ensemble": {"realizations": 8, "seed": 2**64 - 1, "first": 2**32 - 8}},
}


@cache
def on_numpy(name, size=None):
    case = small_case(**CASES[name])
    return finish(NumpyBackend(), blank_unit(case, case.ensemble.first, size))


@pytest.mark.parametrize("name", CASES)
def test_every_compiled_backend_agrees_with_numpy(compiled, name):
    expected = on_numpy(name)
    assert expected.ledgers["proposals"].sum() > 100
    assert_same_bits(finish(compiled, blank_like(expected)), expected)


def test_the_cases_reach_what_they_are_named_for():
    assert len(on_numpy("chequered").model.tables.bounds.coupling) > 100
    assert (on_numpy("unclamped").ledgers["unphysical_bin"] >= 0).any()
    assert on_numpy("a step on an edge").model.tables.steps
    assert on_numpy("outflow").ledgers["outflow"].all()
    assert on_numpy("stop at onset").ledgers["halted"].any()
    assert on_numpy("stop at the first raindrop").ledgers["halted"].any()


@pytest.mark.parametrize("size", [1, 31, 33, 257])
def test_the_last_members_are_the_same_in_any_batch(backend, size):
    expected = on_numpy("poisson", 260)
    assert_same_bits(finish(backend, blank_like(expected, 260 - size, size)), expected)


def test_members_and_seeds_all_differ(cpu_backend):
    """Also those that differ only in the top bit of an index, or in one half of a seed."""
    clocks = [on_numpy("poisson", 260).ledgers["clock"]]
    for seed, first in [(7, 2**31), (8, 0), (7 + 2**32, 0), (7 + 2**63, 0)]:
        case = small_case(**CASES["poisson"], ensemble={"realizations": 8, "seed": seed})
        clocks.append(finish(cpu_backend, blank_unit(case, first)).ledgers["clock"])
    assert len(np.unique(np.concatenate(clocks))) == 260 + 4 * 8


@pytest.mark.parametrize("threads", [2, 3, 16])
def test_threads_change_no_bit(threads):
    expected = on_numpy("poisson", 260)
    units = [blank_like(expected), blank_like(expected, 5, 1), blank_like(expected, 100, 33)]
    with closing(cpu.CpuBackend(threads)) as backend:
        finish(backend, *units)
    for unit in units:
        assert_same_bits(unit, expected)


def test_units_of_different_cases_share_launches(compiled):
    expected = [on_numpy(name) for name in CASES] + [on_numpy("poisson", 260)]
    units = [blank_like(unit) for unit in expected]
    # One joins late, when the others are at other outputs.
    advance_together([driver := units[0].put_on(compiled)])
    advance_together([driver])
    units[0].state = driver.read()
    finish(compiled, *units)
    for unit, alone in zip(units, expected, strict=True):
        assert_same_bits(unit, alone)


@pytest.mark.parametrize("name", ["hall", "stop at onset"])
def test_output_times_change_no_bit(backend, name):
    expected = on_numpy(name)
    times = np.union1d(expected.times, np.geomspace(1e-3, 7000, 40))
    unit = finish(backend, blank_like(expected, times=times))
    shared = np.isin(times, expected.times)
    unit.observations, unit.trajectories = unit.observations[shared], unit.trajectories[shared]
    # A halted realization counts as advanced to whichever output came next.
    halted = expected.ledgers["halted"] == 1
    unit.ledgers["advanced_to"][halted] = expected.ledgers["advanced_to"][halted]
    assert_same_bits(unit, expected)


def test_pauses_change_no_bit(backend, shortest_slices):
    expected = on_numpy("golovin")
    unit = blank_like(expected)
    assert relay(unit, [backend]) > 2 * len(unit.times)
    assert_same_bits(unit, expected)


def test_backends_can_take_turns(cpu_backend, cuda_backend, shortest_slices):
    expected = on_numpy("hall")
    unit = blank_like(expected)
    assert relay(unit, [cuda_backend, NumpyBackend(), cpu_backend]) > 2 * len(unit.times)
    assert_same_bits(unit, expected)


def test_a_long_run_agrees_across_the_compiled_backends(compiled, cpu_backend, monkeypatch):
    """Too long for numpy: the cpu pauses within a realization, and counts pass through many ceilings."""
    unit = blank_unit(small_case(box={"droplets": 150_000}, time={"end": 2400}), size=1)
    expected = finish(cpu_backend, blank_like(unit))
    monkeypatch.setattr(cpu, "SLICE_SECONDS", 0.0)
    assert_same_bits(finish(compiled, unit), expected)


def from_draw_number(backend, draw):
    unit = blank_like(on_numpy("golovin"))
    start = finish(backend, blank_like(unit, times=[0]))
    unit.state = start.state
    unit.ledgers["proposals"] = draw
    return finish(backend, unit)


@pytest.mark.parametrize("draw", [2**32 - 21, 2**53 + 1])
def test_draw_numbers_use_all_64_bits(compiled, draw):
    unit = from_draw_number(compiled, draw)
    assert_same_bits(unit, from_draw_number(NumpyBackend(), draw))
    assert (unit.ledgers["proposals"] > draw + 21).all()
    assert (unit.ledgers["clock"] != from_draw_number(compiled, draw + 2**32).ledgers["clock"]).all()


def test_only_the_first_trajectories_are_kept(backend):
    expected = on_numpy("golovin")
    unit = finish(
        backend, Unit.blank(expected.model, expected.seed, 0, expected.size, expected.times, kept=3)
    )
    np.testing.assert_array_equal(unit.trajectories, expected.trajectories[:, :3])


@pytest.mark.parametrize("name", ["poisson", "large poisson", "stop at onset", "unclamped", "one bin"])
def test_ensemble_statistics_are_those_of_the_trajectories(backend, name):
    unit = finish(backend, blank_like(on_numpy(name), size=70))
    for output, is_member in enumerate(np.isfinite(observed(unit, "number"))):
        statistics = dict(zip(STATISTICS, unit.statistics[output].T, strict=True))
        assert (statistics["members"] == is_member.sum()).all()
        if not is_member.any():
            continue
        for quantity, values in zip(("count", "mass"), unit.trajectories[output, is_member].T, strict=True):
            mean, scale = values.mean(axis=1), values.max(axis=1)
            # Unshifted, NumPy's own variance of equal values is not zero.
            squares = (values - np.median(values, axis=1, keepdims=True)).var(axis=1) * is_member.sum()
            assert (np.abs(statistics[f"{quantity}_mean"] - mean) <= 1e-13 * scale).all()
            np.testing.assert_allclose(statistics[f"{quantity}_squares"], squares, rtol=1e-11)
