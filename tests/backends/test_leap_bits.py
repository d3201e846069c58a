"""A leaping realization has the same bits on every backend, whoever shares its vector, launch or slice."""

from contextlib import closing
from functools import cache

import numpy as np
import pytest

from gpusim._backends import cpu
from gpusim._backends.numpy_backend import NumpyBackend
from tests.support.boxes import equal_droplets
from tests.support.cases import CLOUD, small_case
from tests.support.units import assert_same_bits, blank_like, blank_unit, finish, relay

DRIZZLY = CLOUD | {"radius": "16 um"}
HALL = {"initial": DRIZZLY, "collisions": {"kernel": "hall"}, "time": {"end": 700, "every": 350}}


def gapped(x, y):
    return 3 * (x + y) * (np.sin(np.log(x)) * np.sin(np.log(y)) > 0.1)


# Coarse grids and short runs, since numpy spends a millisecond on each bin in each step.
CASES = {
    "golovin": {},
    "hall": HALL,
    "1e18 droplets": HALL | {"box": {"droplets": 1e18}, "time": {"end": 300}},
    "a few droplets": HALL
    | {"box": {"droplets": 40}, "time": {"end": 500}, "grid": {"bins_per_doubling": 2}},
    "fractional": HALL | {"box": {"droplets": 3000}, "method": {"counts": "fractional", "step_scale": 0.8}},
    "poisson": {"box": {"droplets": 300}, "method": {"counts": "poisson"}},
    "poisson at 1e18": {"box": {"droplets": 1e18}, "method": {"counts": "poisson"}, "time": {"end": 30}},
    "outflow": {"grid": {"bins_per_doubling": 2, "max_radius": "60 um"}},
    "no rain bin": {
        "grid": {"bins_per_doubling": 1, "max_radius": "50 um"},
        "rain": {"radius": "1 mm", "fraction": 0.01},
    },
    "wide first bin": {
        "collisions": {"kernel": "brownian"},
        "initial": CLOUD,
        "time": {"end": 2e6},
        "grid": {"bins_per_doubling": 1, "max_radius": "12 um"},
    },
    "equal droplets": {"initial": equal_droplets("20 um", 3e7)},
    "equal droplets on edges, in cloud and rain": {
        "initial": [equal_droplets("20 um", 3e7), equal_droplets("40 um", 1e6)],
        "box": {"droplets": 1e14},
        "grid": {"bins_per_doubling": 2, "max_radius": "200 um"},
    },
    "a kernel with gaps": {"collisions": {"kernel": gapped}},
    "stop at onset": HALL | {"time": {"end": 2000, "every": 100, "stop": "onset"}, "box": {"droplets": 1e4}},
    "stop at the first raindrop": HALL
    | {"time": {"end": 2000, "stop": "first-raindrop"}, "box": {"droplets": 1e3}},
    "largest seed and indices": {"ensemble": {"realizations": 9, "seed": 2**64 - 1, "first": 2**32 - 9}},
}


@cache
def on_numpy(name):
    tables = {"box": {"droplets": 1e9}, "grid": {"bins_per_doubling": 1}, "time": {"end": 200, "every": 100}}
    tables |= {"ensemble": {"realizations": 11, "seed": 7}} | CASES[name]
    case = small_case(**tables | {"method": {"algorithm": "leap"} | tables.get("method", {})})
    return finish(NumpyBackend(), blank_unit(case, case.ensemble.first))


@pytest.mark.parametrize("name", CASES)
def test_every_compiled_backend_agrees_with_numpy(name, request):
    """One test for all of them, so that numpy runs once."""
    expected = on_numpy(name)
    assert expected.ledgers["steps"].sum() > 50
    for instruction_set in cpu.instruction_sets():
        with closing(cpu.CpuBackend(1, instruction_set)) as backend:
            assert_same_bits(finish(backend, blank_like(expected)), expected)
    assert_same_bits(finish(request.getfixturevalue("cuda_backend"), blank_like(expected)), expected)
    reaches = {"outflow": "outflow", "no rain bin": "outflow", "hall": "rain_collisions"}
    if name.startswith("stop") or name in reaches:
        assert expected.ledgers[reaches.get(name, "halted")].all()


@pytest.mark.parametrize("threads", [1, 3])
def test_neighbours_in_a_vector_change_no_bit(threads):
    expected = on_numpy("poisson")
    units = [blank_like(expected, first, size) for first, size in [(0, 1), (2, 3), (1, 9), (10, 1)]]
    with closing(cpu.CpuBackend(threads)) as backend:
        finish(backend, *units)
    for unit in units:
        assert_same_bits(unit, expected)


def test_backends_can_take_turns_between_steps(cpu_backend, cuda_backend, shortest_slices):
    expected = on_numpy("golovin")
    unit = blank_like(expected)
    assert relay(unit, [cuda_backend, NumpyBackend(), cpu_backend]) > 2 * len(unit.times)
    assert_same_bits(unit, expected)


def test_both_algorithms_share_a_backend(compiled):
    expected = [on_numpy("golovin"), finish(NumpyBackend(), blank_unit(small_case())), on_numpy("poisson")]
    units = [blank_like(unit) for unit in expected]
    finish(compiled, *units)
    for unit, alone in zip(units, expected, strict=True):
        assert_same_bits(unit, alone)


def test_a_whole_hour_agrees_across_the_compiled_backends(compiled, cpu_backend):
    """Too long for numpy."""
    case = small_case(
        **HALL | {"initial": CLOUD, "time": {"end": 3600}},
        box={"droplets": 1e12},
        method={"algorithm": "auto"},
    )
    expected = finish(cpu_backend, blank_unit(case, size=2))
    assert_same_bits(finish(compiled, blank_like(expected)), expected)
