import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpusim._ensemble import sizing
from gpusim._method import build_tables
from tests.support.runs import assert_same_result, quick_case, run, saved

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=50)


@pytest.fixture
def small_units():
    """These tests are about the real sizes."""


@seeded
@given(
    realizations=st.integers(1, 10**7),
    inherited_share=st.floats(0, 1),
    spectra=st.sampled_from([0, 16, 1000, "all"]),
    bins=st.integers(1, 2048),
    outputs=st.integers(2, 10_000),
    cost=st.floats(1, 1e12),
)
def test_units_cover_the_ensemble(realizations, inherited_share, spectra, bins, outputs, cost):
    case = quick_case({"ensemble.realizations": realizations, "output.spectra": spectra})
    inherited = int(inherited_share * realizations)
    boundaries = sizing.unit_boundaries(case, "exact", bins, outputs, cost, inherited)
    assert (boundaries[0], boundaries[-1]) == (0, realizations)
    assert inherited in boundaries
    assert 1 <= np.diff(boundaries).min() <= np.diff(boundaries).max() <= 4096


def test_bulky_trajectories_shrink_only_the_units_that_keep_them():
    case = quick_case({"ensemble.realizations": 100_000, "output.spectra": 16})
    boundaries = sizing.unit_boundaries(case, "exact", 360, 1000, 1e4, 0)
    assert len(boundaries) < 400
    for start, size in zip(boundaries, np.diff(boundaries), strict=False):
        assert sizing.unit_bytes("exact", 360, 1000, size, np.clip(16 - start, 0, size)) < 64e6


@seeded
@given(st.lists(st.floats(1, 1000), min_size=1, max_size=60), st.integers(1, 8))
def test_no_hand_is_dealt_more_than_one_task_beyond_another(costs, hands):
    loads = np.bincount(sizing.deal(costs, hands), costs, hands)
    assert np.ptp(loads) <= max(costs) * (1 + 1e-9)


def test_one_dear_task_is_dealt_against_many_cheap_ones():
    assert sizing.deal([1] * 1000 + [1000], 2) == [1] * 1000 + [0]


@pytest.mark.parametrize("counts", ["rounded", "fractional"])
def test_the_estimates_of_size_and_cost_are_near_the_truth(tmp_path, counts):
    case = quick_case({"ensemble.realizations": 2000, "method.counts": counts, "box.droplets": 1000})
    result, tables = run(case, tmp_path / "out.h5"), build_tables(case)
    assert 0.9 < sizing.result_bytes(case, tables, 4) / (tmp_path / "out.h5").stat().st_size < 1.5
    assert 0.5 < sizing.realization_cost(case, tables, 4) / result["collisions"][:, -1].mean() < 2


@seeded
@given(
    realizations=st.integers(1, 10**5),
    power=st.floats(3, 12),
)
def test_open_leaps_come_in_whole_vectors_however_dear(realizations, power):
    case = quick_case({"ensemble.realizations": realizations})
    starts = sizing.unit_boundaries(case, "leap with processes", 200, 13, 10**power, 0)[:-1]
    assert not (starts % 8).any()


@pytest.mark.parametrize(("cost", "size"), [(1.6e6, 16), (2.7e6, 8), (9e6, 8), (3e7, 8), (1e8, 1)])
def test_exact_comes_in_whole_vectors_while_one_takes_seconds(cost, size):
    case = quick_case({"ensemble.realizations": 48})
    assert set(np.diff(sizing.unit_boundaries(case, "exact", 200, 13, cost, 0))) == {size}


def test_dear_realizations_come_in_large_units_only_for_a_gpu():
    case = quick_case({"ensemble.realizations": 200})
    assert len(sizing.unit_boundaries(case, "exact", 200, 13, 1e8, 0)) == 201
    assert sizing.unit_boundaries(case, "exact", 200, 13, 1e8, 0, for_gpu=True).tolist() == [0, 200]
    assert sizing.unit_boundaries(case, "exact", 200, 13, 1e8, 50, for_gpu=True).tolist() == [0, 50, 200]


@pytest.mark.usefixtures("cuda")
@pytest.mark.parametrize(("order", "units"), [(("cuda", "cpu"), 2), (("cpu", "cuda"), 5)])
def test_shards_on_unlike_backends_keep_to_the_first_ones_units(tmp_path, monkeypatch, order, units):
    monkeypatch.setattr(sizing, "_UNIT_COLLISIONS", 1)
    monkeypatch.setattr(sizing, "_VECTOR_COLLISIONS", 1)
    monkeypatch.setattr(sizing, "_LEAST_FOR_A_GPU", 4)
    case, path = quick_case({"box.droplets": 30, "ensemble.realizations": 5}), tmp_path / "out.h5"
    for shard, backend in enumerate(order):
        run(case, path, backend=backend, shard=(shard, 2))
    assert len(saved(path, "part-*")) == units
    assert_same_result(run(case, path), run(case))
