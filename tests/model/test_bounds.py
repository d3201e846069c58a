"""Thinning is exact only if no rate can exceed its bound, and quick only if no bound is far too high."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gpusim._method import build_tables
from gpusim._method.exact.selection import ceiling
from gpusim._model.bounds import GROUP_WIDTH, WORST_SLACK, fit_bounds
from gpusim._model.kernel_table import by_bins, nodes_of
from tests.support.boxes import case_with

AWKWARD_KERNELS = {
    "step": lambda x, y: np.where(np.maximum(x, y) > 37, 1e9, 1e-9),
    "threshold": lambda x, y: 1.0 * (np.minimum(x, y) > 11),
    "band": lambda x, y: 1.0 * (np.abs(np.log(x / y)) < 0.4),
    "all but a band": lambda x, y: 1.0 * (np.abs(np.log(x / y)) > 0.9),
    "chequered": lambda x, y: 1.0 * (np.sin(3 * np.log(x)) * np.sin(3 * np.log(y)) > 0.3),
    "one pair of nodes": lambda x, y: 1.0 * (x * y == x.min() * x.max()) * (np.minimum(x, y) == x.min()),
    "ridge of 20 decades": lambda x, y: 10 ** (-20 * np.tanh(np.log(x / y) ** 2)),
    "power of 200 decades": lambda x, y: 1e-100 * (x * y / x.max() ** 2) ** 25,
    "differential": lambda x, y: np.abs(x - y),
    "zero": lambda x, y: 0 * x * y,
    "minus zero": lambda x, y: np.where(x + y > 500, 1.0, -0.0),
}


def assert_sound(bounds, cells):
    bins = len(cells)
    # Bilinear interpolation is largest at one of the nine nodes of a pair of bins.
    largest = cells.max(axis=(1, 3))
    pairs, between = np.tril(largest, -1), bounds.between_bins()
    assert (between >= pairs).all()
    assert (between <= WORST_SLACK * pairs).all()

    can_meet = np.array([cells[index, :, index].diagonal().any() for index in range(bins)])
    own = largest.diagonal() * can_meet / 2
    assert (bounds.same_bin >= own).all()
    assert (bounds.same_bin <= WORST_SLACK * own).all()

    assert bounds.group_start[[0, -1]].tolist() == [0, bins]
    assert set(np.diff(bounds.group_start)) <= set(range(1, GROUP_WIDTH + 1))
    assert not np.triu(bounds.coupling).any()
    for factor in (bounds.row, bounds.column, bounds.inner, bounds.same_bin, bounds.coupling):
        assert np.isfinite(factor).all()
        assert not np.signbit(factor).any()


@pytest.mark.parametrize("bins", [1, 2, 8, 9, 77])
@pytest.mark.parametrize("name", AWKWARD_KERNELS)
def test_awkward_kernels(name, bins):
    edges = np.geomspace(1, 1e4, bins + 1)
    nodes = nodes_of(edges)
    cells = by_bins(AWKWARD_KERNELS[name](nodes[:, None], nodes))
    for counts in (np.zeros(bins), np.ones(bins), 1e12 * (np.arange(bins) == 0)):
        assert_sound(fit_bounds(cells, counts, counts * edges[:-1]), cells)


@pytest.mark.parametrize("grid", [{}, {"bins_per_doubling": 1}, {"radius_step": "1 um"}])
@pytest.mark.parametrize("name", ["hall", "long", "long-polynomial", "geometric", "golovin", "brownian"])
def test_named_kernels(name, grid):
    tables = build_tables(case_with(collisions={"kernel": name}, grid=grid))
    assert_sound(tables.bounds, tables.cells)


@st.composite
def tables_and_counts(draw):
    bins = draw(st.integers(1, 20))
    values = st.one_of(st.sampled_from([0.0, -0.0, 1.0]), st.floats(-30, 30).map(lambda power: 10**power))
    table = draw(arrays(float, (2 * bins + 1,) * 2, elements=values))
    counts = draw(arrays(float, bins, elements=st.sampled_from([0, 1e-30, 1, 1e12])))
    return by_bins(np.where(np.tri(len(table), dtype=bool), table, table.T)), counts


@settings(max_examples=100, derandomize=True, database=None, deadline=None)
@given(tables_and_counts())
def test_any_table(drawn):
    cells, counts = drawn
    assert_sound(fit_bounds(cells, counts, counts * np.arange(1, len(counts) + 1)), cells)


def test_a_counts_ceiling_bounds_it_and_is_zero_only_for_an_inert_bin():
    steps = np.concatenate([np.arange(1.0, 300), 2.0 ** np.arange(41), np.geomspace(1e-30, 2e12, 5000)])
    counts = np.concatenate([steps, np.nextafter(steps, 0), np.nextafter(steps, np.inf)])
    ceilings, is_inert = ceiling(counts), counts < 1
    assert not ceilings[is_inert].any()
    assert ((counts <= ceilings) & (ceilings <= 2 * counts))[~is_inert].all()
    np.testing.assert_array_equal(ceilings >= 2, counts >= 2)
