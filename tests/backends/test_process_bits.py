"""In an open box too, a realization has the same bits on every backend."""

from contextlib import closing
from functools import cache

import pytest

from gpusim._backends import cpu
from gpusim._backends.numpy_backend import NumpyBackend
from tests.support.open_boxes import HAZE, PROCESSES, RAIN, open_case
from tests.support.units import assert_same_bits, blank_like, blank_unit, finish, relay

RAINY = {"initial": RAIN, "collisions": {"kernel": "geometric"}, "time": {"end": 6, "every": 3}}
BURSTING = RAINY | {"initial": RAIN | {"radius": "2.5 mm"}, "time": {"end": 0.6}}
CHAMBER = {
    "initial": None,
    "source": HAZE,
    "collisions": {"kernel": "hall"},
    "time": {"end": 20, "every": 10},
}
CASES = {
    "source and fall-out": (PROCESSES["source"] | PROCESSES["fall-out at one rate"], "injected"),
    "a parcel": (PROCESSES["water rate"], "condensed"),
    "a few droplets": (
        PROCESSES["supersaturation"] | PROCESSES["fall-out through a depth"] | {"box": {"droplets": 30}},
        "fallout",
    ),
    "a chamber": (CHAMBER | PROCESSES["supersaturation"] | {"fallout": {"depth": "10 cm"}}, "fallout"),
    "an empty parcel": (
        CHAMBER
        | PROCESSES["water rate"]
        | {"time": {"end": 0.5}, "source": HAZE | {"radius": "8 um", "per": 0.1}},
        "condensed",
    ),
    "outflow": (
        PROCESSES["water rate"]
        | {"grid": {"bins_per_doubling": 2, "max_radius": "14 um", "min_radius": "4 um"}},
        "outflow",
    ),
    "constant breakup": (PROCESSES["constant breakup"] | {"time": {"end": 30}}, "breakups"),
    "fragments as large as the droplets": (
        {
            "breakup": PROCESSES["constant breakup"]["breakup"] | {"fragment_radius": "14 um"},
            "time": {"end": 10},
        },
        "breakups",
    ),
    "a source of rain": (
        CHAMBER | {"source": RAIN | {"radius": "0.1 mm"}, "time": {"end": 0.3, "stop": "onset"}},
        "halted",
    ),
    "straub": (RAINY | PROCESSES["straub"], "breakups"),
    "spontaneous": (BURSTING | PROCESSES["spontaneous"], "breakups"),
    "stop at onset": (
        PROCESSES["water rate"]
        | {"rain": {"radius": "17 um"}, "time": {"end": 200, "every": 20, "stop": "onset"}},
        "halted",
    ),
    "stop at the first raindrop": (
        PROCESSES["supersaturation"]
        | {
            "box": {"droplets": 200},
            "rain": {"radius": "21 um"},
            "time": {"end": 100, "stop": "first-raindrop"},
        },
        "halted",
    ),
}
both_algorithms = pytest.mark.parametrize("algorithm", ["exact", "leap"])


@cache
def on_numpy(algorithm, name):
    tables = CASES[name][0]
    if "source" in tables and not tables.get("initial", True):
        tables = tables | {"box": {"volume": 1.0 if algorithm == "leap" else 1e-5}}
    return finish(NumpyBackend(), blank_unit(open_case(algorithm, **tables)))


@both_algorithms
@pytest.mark.parametrize("name", CASES)
def test_every_compiled_backend_agrees_with_numpy(algorithm, name, request):
    expected = on_numpy(algorithm, name)
    assert expected.ledgers[CASES[name][1]].any()
    for instruction_set in cpu.instruction_sets():
        with closing(cpu.CpuBackend(1, instruction_set)) as backend:
            assert_same_bits(finish(backend, blank_like(expected)), expected)
    assert_same_bits(finish(request.getfixturevalue("cuda_backend"), blank_like(expected)), expected)


@both_algorithms
def test_backends_can_take_turns_within_a_step(algorithm, cpu_backend, cuda_backend, shortest_slices):
    expected = on_numpy(algorithm, "a parcel")
    unit = blank_like(expected)
    assert relay(unit, [NumpyBackend(), cuda_backend, NumpyBackend(), NumpyBackend(), cpu_backend]) > len(
        unit.times
    )
    assert_same_bits(unit, expected)
