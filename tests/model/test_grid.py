import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpusim import InputError
from gpusim.physics import mass_of_radius, radius_of_mass
from tests.support.boxes import CLOUD, box_with, equal_droplets


def radii_um(box):
    return radius_of_mass(box.mass_edges) * 1e6


@pytest.mark.parametrize("per_doubling", [1, 3, 8, 16])
def test_geometric_edges_double_exactly_and_include_the_rain_radius(per_doubling):
    box = box_with(grid={"bins_per_doubling": per_doubling}, rain={"radius": 25e-6})
    regular = box.mass_edges[1:]
    assert_array_equal(regular[per_doubling:], 2 * regular[:-per_doubling])
    assert_allclose(regular[1:] / regular[:-1], 2 ** (1 / per_doubling), 1e-15)
    assert box.mass_edges[box.rain_bin] == mass_of_radius(25e-6)


def test_default_range():
    box = box_with()
    water, mean = box.masses.sum(), mass_of_radius(9.3e-6)
    assert box.masses[0] <= 1e-6 * water < box.masses[:2].sum()
    assert 0 < box.mass_edges[0] < box.masses[0] / box.counts[0]
    # (1 + x) exp(-x) = 1e-6 at x = 16.69.
    assert box.mass_edges[-2] < 2 * (water + 16.69 * mean) <= box.mass_edges[-1]
    tiny = box_with(box={"droplets": 1})
    assert tiny.mass_edges[-2] < 2 * 17.69 * mean <= tiny.mass_edges[-1]


def test_default_range_takes_in_a_mode_with_almost_no_water():
    box = box_with(initial=[CLOUD, equal_droplets("1 mm", 1e-5)], box={"droplets": 100})
    assert_allclose(box.counts[-1 - 8], 1e-5 * box.volume)


def test_a_given_range_is_widened_to_whole_bins():
    radii = radii_um(box_with(grid={"min_radius": "1 um", "max_radius": "1 mm"}))
    assert radii[0] <= 1 < radii[1]
    assert radii[-2] < 1000 <= radii[-1]


@pytest.mark.parametrize("error", [-5e-10, 0, 5e-10])
@pytest.mark.parametrize("kind", [{"bins_per_doubling": 8}, {"radius_step": "1 um"}])
def test_a_range_that_ends_on_edges_gains_no_bin(kind, error):
    box = box_with(grid=kind | {"min_radius": 5e-6 * (1 + error), "max_radius": 80e-6 * (1 + error)})
    assert_allclose(radii_um(box)[[0, -1]], [5, 80], 1e-14)


def test_linear_grid_numbers_its_bins_as_the_paper_does():
    box = box_with(grid={"radius_step": "1 um"})
    assert_allclose(radii_um(box)[1:], np.arange(1, box.bins + 1), 1e-14)
    assert 0 < box.mass_edges[0] < box.masses[0] / box.counts[0]
    assert box.rain_bin == 40


def test_linear_grid_may_start_within_its_first_step():
    assert_allclose(radii_um(box_with(grid={"radius_step": "1 um", "min_radius": "0.2 um"}))[:2], [0.2, 1])


@pytest.mark.parametrize("key", ["radius_step", "unit_radius"])
def test_only_an_automatic_range_stops_at_512_bins(key):
    assert box_with(grid={key: "2 um"}, box={"droplets": 1e8}).bins == 512
    assert (
        box_with(grid={key: "2 um", "max_radius": "1.2 mm" if key == "radius_step" else "20 um"}).bins > 512
    )


def test_unit_grid_is_centred_on_whole_multiples():
    edges = box_with(initial=equal_droplets(17e-6), grid={"unit_radius": 17e-6}).mass_edges
    assert_allclose((edges[:-1] + edges[1:]) / 2 / mass_of_radius(17e-6), np.arange(1, 513), 1e-15)


def test_listed_edges():
    assert_allclose(radii_um(box_with(grid={"radius_edges": ["2 um", "9 um", "50 um"]})), [2, 9, 50])
    from_zero = box_with(grid={"radius_edges": [0, "9 um", "50 um"]})
    assert 0 < from_zero.mass_edges[0] < from_zero.masses[0] / from_zero.counts[0]
    assert from_zero.rain_bin == from_zero.bins


@pytest.mark.parametrize(
    "grid",
    [
        {"bins_per_doubling": 1_000_000},
        {"radius_step": 1e-10, "max_radius": 1},
        {"unit_radius": 1e-10, "max_radius": 1},
        {"radius_step": "1 um", "max_radius": "2049 um"},
        {"radius_edges": np.arange(1, 2051) * 1e-6},
    ],
)
def test_too_many_bins_are_refused(grid):
    with pytest.raises(InputError, match=rf"grid\.{next(iter(grid))}.*2,048"):
        box_with(grid=grid)


def test_the_limit_itself_is_accepted():
    assert box_with(grid={"radius_step": "1 um", "max_radius": "2048 um"}).bins == 2048
