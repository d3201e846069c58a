"""A GPU's threads pass output times without waiting, and nothing that is recorded or saved shows it."""

import copy
from functools import cache

import numpy as np
import pytest

from gpusim._backends import gpus, launch, ring
from gpusim._backends.sources import joined_source
from gpusim._boxes.driver import advance_together
from tests.support.cases import CLOUD, small_case
from tests.support.probes import device_probe
from tests.support.units import assert_same_bits, blank_unit, finish, simulate

WARP = 32


def raining(algorithm, droplets, every=300, **tables):
    return small_case(
        initial=CLOUD,
        box={"droplets": droplets},
        collisions={"kernel": "hall"},
        grid={"bins_per_doubling": 2},
        method={"algorithm": algorithm},
        **{"time": {"end": 3600, "every": every}} | tables,
    )


def assert_same_unit(actual, expected):
    assert_same_bits(actual, expected)
    assert actual.statistics.tobytes() == expected.statistics.tobytes()


def test_python_and_cpp_agree_on_the_records(cuda):
    expected = {"kAtOutput": launch.Ending.AT_OUTPUT, "kOutOfBudget": launch.Ending.OUT_OF_BUDGET}
    expected["kStalled"] = launch.Ending.STALLED
    for record, dtype in {"Seat": launch.SEAT, "Ring": ring.RING}.items():
        expected[f"sizeof({record})"] = dtype.itemsize
        for name, (_, offset) in dtype.fields.items():
            expected[f"(char*)&(({record}*)words)->{name} - (char*)words"] = offset
    body = "".join(f"words[{index}] = {each};" for index, each in enumerate(expected))
    probe = device_probe(f"""{joined_source("device_threads.hpp")}
        using namespace gpusim; extern "C" __global__ void describe(u64* words) {{ {body} }}""")
    assert probe("describe", [0] * len(expected)).tolist() == list(expected.values())


@pytest.mark.usefixtures("shortest_slices")
@pytest.mark.parametrize("slots", [2, 5, 64])
@pytest.mark.parametrize(
    ("algorithm", "droplets", "stop"),
    [("exact", 2000, "end"), ("exact", 2000, "onset"), ("leap", 1e5, "onset")],
)
def test_a_unit_read_at_any_moment_goes_on_to_the_same_bits(
    cuda_backend, cpu_backend, monkeypatch, algorithm, droplets, stop, slots
):
    monkeypatch.setattr(ring, "_MOST_SLOTS", slots)
    case = raining(algorithm, droplets, time={"end": 3600, "every": 120, "stop": stop})
    expected, unit = simulate(cpu_backend, case, size=5), blank_unit(case, size=5)
    driver, random, rewound = unit.put_on(cuda_backend), np.random.default_rng(3), 0
    while not driver.is_finished:
        advance_together([driver])
        if not driver.is_finished and random.random() < 0.2:
            unit.state, until = driver.read(), unit.times[unit.recorded]
            assert unit.ledgers["clock"].max() <= until
            assert driver.course.clock <= until
            rewound += driver.course.passed.max() > unit.recorded + 1
            assert_same_unit(finish(cpu_backend, copy.deepcopy(unit)), expected)
    unit.state = driver.read()
    assert_same_unit(unit, expected)
    assert rewound


@pytest.mark.usefixtures("shortest_slices")
def test_an_entry_may_also_go_to_one_output_at_a_time(cuda_double, cpu_backend, monkeypatch, request):
    def source_of(kernel, original=launch.source_of):
        if kernel != "advance_exact":
            return original(kernel)
        return f"""{joined_source("device_threads.hpp", "exact/device_loop.hpp")}
            using namespace gpusim;
            GPUSIM_INLINE bool work(const ExactUnit& unit, int member, i64 budget) {{
                advance(unit, member, unit.until, budget);
                return true;
            }}
            GPUSIM_ADVANCE_ENTRY(advance_exact, ExactUnit, work)"""

    monkeypatch.setattr(launch, "source_of", source_of)
    monkeypatch.setattr(gpus, "launcher_on", cache(gpus.launcher_on.__wrapped__))
    case = raining("exact", 2000, time={"end": 3600, "every": 300, "stop": "onset"})
    assert_same_unit(simulate(request.getfixturevalue("cuda_backend"), case), simulate(cpu_backend, case))


@pytest.fixture
def counts_of_a_warp(cuda_double, cuda_backend, monkeypatch):
    cuda_double.count = True
    monkeypatch.setattr(launch.Pacer, "budget", lambda *_: 1 << 17)

    def count(case):
        cuda_double.counts.clear()
        simulate(cuda_backend, case, size=WARP, kept=0)
        return cuda_double.counts[f"advance_{case.method.algorithm}"]

    return count


def test_sixty_outputs_cost_an_exact_warp_no_more_turns_than_one(counts_of_a_warp, monkeypatch):
    """Its arithmetic counts the turns, since leaving a state in the ring takes none."""
    one, sixty = (
        counts_of_a_warp(raining("exact", 5000, every)).warp_fp64_operations for every in (3600, 60)
    )
    assert sixty < 1.03 * one
    monkeypatch.setattr(ring, "_MOST_SLOTS", 1)
    assert counts_of_a_warp(raining("exact", 5000, 60)).warp_fp64_operations > 1.3 * one


def test_a_leaping_warp_keeps_its_lanes_busy(counts_of_a_warp):
    counts = counts_of_a_warp(raining("leap", 1e12).replace({"grid.bins_per_doubling": 1, "time.end": 1800}))
    assert counts.instructions / (WARP * counts.warp_instructions) > 0.85
