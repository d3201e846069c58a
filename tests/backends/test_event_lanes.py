"""With AVX-512, the exact algorithm puts eight realizations in a vector. That changes no bit.

The same code is also built on generic vectors, so that it is tested on any processor.
"""

import ctypes
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from gpusim._backends.cpu import CpuBackend, instruction_sets
from tests.backends.test_same_bits import CASES, HALL, cloud
from tests.support.cases import small_case
from tests.support.probes import build_script
from tests.support.units import assert_same_bits, blank_like, blank_unit, finish, relay

TOO_MANY_GROUPS = ["function", "chequered", "32 bins per doubling"]
# On a coarser grid, the kernels that split the groups leave few enough of them.
LANE_CASES = {name: tables for name, tables in CASES.items() if name not in TOO_MANY_GROUPS} | {
    f"{name}, coarse": CASES[name] | {"grid": {"bins_per_doubling": 3}} for name in ("function", "chequered")
}


class Overlay:
    """Takes each function from the first library that has it."""

    def __init__(self, first, second):
        self._first, self._second = first, second

    def __getattr__(self, name):
        return getattr(self._first if hasattr(self._first, name) else self._second, name)


@pytest.fixture(scope="module")
def generic_lanes(tmp_path_factory):
    script, library = build_script(), tmp_path_factory.mktemp("lanes") / "eight_lanes.so"
    flags = [*script["COMMON_FLAGS"], "-O1", "-Wno-psabi", "-shared", "-fPIC", "-fvisibility=hidden"]
    source = Path(__file__).with_name("eight_lanes.cpp")
    subprocess.run(["c++", *flags, "-I", script["ROOT"] / "kernels", source, "-o", library], check=True)
    return ctypes.CDLL(str(library))


def one_thread(instruction_set):
    """Several threads would share a small ensemble out, and use no lanes."""
    if instruction_set not in instruction_sets():
        pytest.skip(f"this processor has no {instruction_set}")
    return closing(CpuBackend(1, instruction_set))


@pytest.fixture(params=["generic", "avx512"])
def with_lanes(request):
    with one_thread("portable" if request.param == "generic" else request.param) as backend:
        if request.param == "generic":
            backend._library = Overlay(request.getfixturevalue("generic_lanes"), backend._library)
        yield backend


def proposals_in_lanes(backend):
    count = backend._library.proposals_made_in_lanes
    count.restype = ctypes.c_uint64
    return count()


def share_in_lanes(backend, unit):
    """Finishes the unit, and returns the share of its proposals that lanes made."""
    before = proposals_in_lanes(backend)
    finish(backend, unit)
    return (proposals_in_lanes(backend) - before) / unit.ledgers["proposals"].sum()


def one_at_a_time(unit):
    """test_same_bits.py holds this to numpy."""
    expected = blank_like(unit)
    with one_thread("portable") as backend:
        assert share_in_lanes(backend, expected) == 0
    return expected


@pytest.mark.parametrize("name", LANE_CASES)
def test_lanes_agree_with_one_realization_at_a_time(with_lanes, name):
    """Each lane takes several in turn, and the last few finish alone."""
    case = small_case(**LANE_CASES[name])
    unit = blank_unit(case, min(case.ensemble.first, 2**32 - 45), size=45)
    assert 0.5 < share_in_lanes(with_lanes, unit) <= 1
    assert_same_bits(unit, one_at_a_time(unit))


@pytest.mark.parametrize("removal", ["clamped", "exponential"])
def test_lanes_pause_within_a_realization(with_lanes, shortest_slices, removal):
    tables = cloud(HALL, 3600, box={"droplets": 100_000}) | {"method": {"removal": removal}}
    unit = blank_unit(small_case(**tables), size=11)
    before = proposals_in_lanes(with_lanes)
    assert relay(unit, [with_lanes]) > 2 * len(unit.times)
    assert proposals_in_lanes(with_lanes) - before > unit.ledgers["proposals"].sum() / 2
    assert_same_bits(unit, one_at_a_time(unit))


@pytest.mark.parametrize(("name", "size"), [("golovin", 4), *((name, 8) for name in TOO_MANY_GROUPS)])
def test_lanes_are_not_used_for_few_realizations_or_many_groups(with_lanes, name, size):
    assert share_in_lanes(with_lanes, blank_unit(small_case(**CASES[name]), size=size)) == 0


def test_avx2_uses_no_lanes():
    """They gain it no speed."""
    with one_thread("avx2") as backend:
        assert share_in_lanes(backend, blank_unit(small_case(), size=45)) == 0
