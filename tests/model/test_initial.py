import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gpusim import InputError
from gpusim._input.contents import Measured
from gpusim.physics import mass_of_radius, radius_of_mass
from tests.support.boxes import CLOUD, box_with, equal_droplets

MASS = mass_of_radius(10e-6)
SHAPES = [
    {"distribution": "exponential"},
    {"distribution": "gamma", "nu": 2.5},
    {"distribution": "lognormal", "geometric_std": 1.4},
    {"distribution": "monodisperse"},
]


def totals(box):
    return np.array([box.counts.sum(), box.masses.sum()]) / box.volume


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("left_out", ["concentration", "water_content", "radius"])
def test_any_two_of_three_give_the_same_droplets(shape, left_out):
    three = {"concentration": 1e8, "water_content": 1e8 * MASS, "radius": 10e-6}
    del three[left_out]
    box = box_with(initial=shape | three)
    assert_allclose(totals(box), [1e8, 1e8 * MASS], 1e-12)
    assert_allclose(box.volume, 0.01, 1e-12)


def test_gamma_has_the_spread_of_its_shape():
    box = box_with(initial=CLOUD | SHAPES[1], grid={"bins_per_doubling": 32})
    held = box.counts > 0
    second_moment = np.sum(box.masses[held] ** 2 / box.counts[held])
    assert_allclose(second_moment * box.counts.sum() / box.masses.sum() ** 2, 4.5 / 3.5, 1e-4)


def test_lognormal_by_its_median():
    mode = {"distribution": "lognormal", "geometric_std": 1.5, "median_radius": 8e-6, "concentration": 1e8}
    box = box_with(initial=mode, grid={"radius_edges": [0, 8e-6, 12e-6, 1e-2]})
    assert_allclose(box.counts / 1e6, [0.5, 0.34134475, 0.15865525], 1e-7)


def test_max_radius_cuts_without_rescaling():
    cut = CLOUD | {"max_radius": "10 um"}
    kept = 1 - math.exp(-((10 / 9.3) ** 3))
    assert_allclose(totals(box_with(initial=cut))[0], kept * totals(box_with())[0], 1e-12)
    assert_allclose(box_with(initial=cut).counts.sum(), 1e6, 1e-12)
    assert box_with(initial=equal_droplets(1e-5, max_radius=1e-5)).counts.sum() == 1e6


def test_whole_counts_are_exactly_whole_and_tiny_ones_are_zero():
    modes = [equal_droplets("17 um"), equal_droplets("17 um", "10 cm^-3", mass_multiple=2)]
    box = box_with(initial=modes, box={"volume": 1e-6 * (1 - 1e-12)}, grid={"unit_radius": "17 um"})
    assert_array_equal(box.counts[:3], [20, 10, 0])
    cloud = box_with()
    assert 1e-30 <= cloud.counts[cloud.counts > 0].min() < 1e-25
    assert not cloud.masses[cloud.counts == 0].any()


@pytest.mark.parametrize("error", [-5e-10, 0, 5e-10])
@pytest.mark.parametrize("grid", [{}, {"radius_step": "1 um"}])
def test_droplets_at_the_rain_radius_are_rain(grid, error):
    box = box_with(initial=equal_droplets(40e-6 * (1 + error)), grid=grid)
    assert box.counts[box.rain_bin] == 1e6


def test_off_centre_droplets_on_a_unit_grid():
    grid = {"unit_radius": "17 um"}
    with pytest.raises(InputError, match=r"initial\.1\.radius.*grid\.unit_radius"):
        box_with(initial=[equal_droplets("17 um"), equal_droplets("21.4 um")], grid=grid)
    nearly = box_with(initial=equal_droplets("21.42 um"), grid=grid)
    assert_allclose(nearly.masses[1] / nearly.counts[1], 2 * mass_of_radius(17e-6), 1e-15)


def state_of(box):
    contents = {"concentration": box.counts / box.volume, "water_content": box.masses / box.volume}
    return {"distribution": "bins", "mass_edges": box.mass_edges, **contents}


def test_another_schemes_bins_are_kept_on_the_same_grid():
    source = box_with(grid={"bins_per_doubling": 2}, box={"volume": 1})
    grid = {"radius_edges": radius_of_mass(source.mass_edges)}
    box = box_with(initial=state_of(source), grid=grid, box={"volume": 1})
    assert_array_equal(box.counts, source.counts)
    assert_allclose(box.masses, source.masses, 1e-15)


@pytest.mark.parametrize("grid", [{}, {"bins_per_doubling": 1}, {"radius_step": "0.7 um"}])
def test_another_schemes_totals_are_kept_on_any_grid(grid):
    source = box_with(grid={"bins_per_doubling": 3})
    assert_allclose(totals(box_with(initial=state_of(source), grid=grid)), totals(source), 1e-12)


@pytest.mark.parametrize("grid", [{}, {"bins_per_doubling": 1}, {"radius_step": "1 um"}])
def test_a_measured_spectrum_keeps_its_number_and_water(grid):
    measured = Measured((0, 2e-6, 10e-6), (2e-6, 5e-6, 25e-6), (30e6, 50e6, 1e4))
    keys = {
        "file": "probe.csv",
        "size": "radius",
        "size_unit": "m",
        "values": "per-bin",
        "values_unit": "m^-3",
    }
    box = box_with(initial={"distribution": "table", "measured": measured, **keys}, grid=grid)
    mean_cubes = np.array([2**4 / 2, (5**4 - 2**4) / 3, (25**4 - 10**4) / 15]) / 4
    assert_allclose(totals(box), [80.01e6, mass_of_radius(1e-6) * mean_cubes @ [30e6, 50e6, 1e4]], 1e-12)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"grid": {"min_radius": "100 um"}}, "misses the grid.*grid.min_radius"),
        ({"grid": {"max_radius": "0.01 um"}}, "misses the grid.*grid.max_radius"),
        ({"grid": {"radius_edges": ["1 mm", "2 mm"]}}, "misses the grid.*grid.radius_edges"),
        ({"grid": {"unit_radius": "1 mm"}}, "misses the grid.*grid.unit_radius"),
        ({"initial": equal_droplets("17 um", max_radius="10 um")}, "empty.*initial.max_radius"),
        ({"box": {"volume": "1e4 m^3"}}, "box.volume.*1e12"),
        ({"initial": {**SHAPES[0], "concentration": 1e8, "water_content": 1e-90}}, "initial.*sizes"),
    ],
)
def test_refusals_name_the_key(tables, message):
    with pytest.raises(InputError, match=message):
        box_with(**tables)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


modes = st.builds(
    lambda shape, radius, concentration: shape | {"radius": radius, "concentration": concentration},
    st.one_of(
        st.sampled_from(SHAPES),
        decades(-3, 5).map(lambda order: {"distribution": "gamma", "nu": order - 1}),
        decades(-6, 0.5).map(lambda excess: {"distribution": "lognormal", "geometric_std": 1 + excess}),
    ),
    decades(-8, -2),
    decades(-3, 12),
)
grids = st.one_of(
    st.fixed_dictionaries(
        {kind: values}, optional={"min_radius": decades(-9, -4), "max_radius": decades(-5, 0)}
    )
    for kind, values in [
        ("bins_per_doubling", st.integers(1, 20)),
        ("radius_step", decades(-7, -3)),
        ("unit_radius", decades(-7, -3)),
    ]
)


def assert_is_a_valid_state(box, droplets):
    lower, upper = box.mass_edges[:-1], box.mass_edges[1:]
    assert np.all((lower > 0) & (lower < upper) & (upper < np.inf))
    assert np.all((lower * box.counts <= box.masses) & (box.masses <= upper * box.counts))
    assert_array_equal(box.counts > 0, box.masses > 0)
    assert_allclose(box.counts.sum(), droplets, 1e-8)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(modes, min_size=1, max_size=3), decades(0, 12))
def test_the_default_grid_holds_any_spectrum(initial, droplets):
    box = box_with(initial=initial, box={"droplets": droplets})
    assert_is_a_valid_state(box, droplets)
    water = sum(mode["concentration"] * mass_of_radius(mode["radius"]) for mode in initial)
    assert_allclose(totals(box)[1], water, 1e-6)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(modes, min_size=1, max_size=2), grids, decades(0, 12))
def test_any_grid_gives_a_valid_state_or_a_clear_refusal(initial, grid, droplets):
    with suppress(InputError):
        assert_is_a_valid_state(box_with(initial=initial, grid=grid, box={"droplets": droplets}), droplets)
