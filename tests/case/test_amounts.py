"""Amounts per mass of air, and amounts of zero."""

import pickle

import numpy as np
import pytest

import gpusim
from gpusim._case import case_from_json, sweep_points
from tests.support.boxes import box_of

CLOUD = {"distribution": "exponential", "water_content": "1 g/kg", "radius": "10 um"}
THIN_AIR = {"temperature": 280, "pressure": "0.07 MPa"}
THIN_DENSITY = 7e4 / (287.05 * 280)
SEEDS = [
    {"distribution": "monodisperse"},
    {"distribution": "exponential"},
    {"distribution": "lognormal", "geometric_std": 1.2},
]


@pytest.mark.parametrize("text", ["1 g/kg", "1 g kg-1", "0.001 kg/kg", "1 G/KG"])
def test_a_mixing_ratio_takes_the_density_of_the_air(make_case, text):
    assert make_case(initial=CLOUD | {"water_content": text}).initial[0].water_content == 1.225e-3
    thin = make_case(initial=CLOUD | {"water_content": text}, air=THIN_AIR)
    assert thin.initial[0].water_content == pytest.approx(1e-3 * THIN_DENSITY, rel=1e-13)
    assert case_from_json(thin.to_json()) == thin


def test_a_mixing_ratio_follows_the_air_through_changes_and_sweeps(make_case):
    thin = make_case(initial=CLOUD, air=THIN_AIR)
    case = pickle.loads(pickle.dumps(make_case(initial=CLOUD | {"radius": "5 um"})))
    assert case.replace({"initial.radius": "10 um"}).replace(air=THIN_AIR) == thin
    points = sweep_points(thin.replace(sweep={"air.pressure": [7e4, 3.5e4]}))
    assert points[1].case.initial[0].water_content == pytest.approx(0.5e-3 * THIN_DENSITY, rel=1e-13)
    assert thin.replace({"initial.water_content": 1e-3}).replace(air=None).initial[0].water_content == 1e-3


def test_bins_may_be_given_per_mass_of_air(make_case):
    bins = {
        "mass_edges": [1e-12, 2e-11, 4e-11],
        "concentration": ["100 /mg", 0],
        "water_content": ["1 g/kg", 0],
    }
    (mode,) = make_case(initial={"distribution": "bins", **bins}).initial
    assert (mode.concentration, mode.water_content) == ((1.225e8, 0), (1.225e-3, 0))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"water_content": "1 %"}, "wrong dimension"),
        ({"water_content": 0}, "the box is empty"),
        ({"radius": None, "concentration": 0}, "can be zero only if"),
        ({"water_content": -1}, "zero or more"),
    ],
)
def test_amounts_without_meaning_are_refused(make_case, refusal, changes, expected):
    assert expected in refusal(make_case, initial=CLOUD | changes)


@pytest.mark.parametrize("seeds", SEEDS, ids=lambda seeds: seeds["distribution"])
def test_a_mode_of_no_droplets_is_the_control_of_a_sweep(make_case, seeds):
    plain = make_case(initial=CLOUD, box={"droplets": 200}, time={"end": 600}, ensemble={"seed": 1})
    seeded = plain.replace(
        initial=[CLOUD, seeds | {"radius": "30 um", "concentration": 1e6}],
        sweep={"initial.1.concentration": [0, 1e6]},
    )
    control, other = (point.case for point in sweep_points(seeded))
    np.testing.assert_array_equal(box_of(control).counts, box_of(plain).counts)
    assert box_of(other).volume < box_of(plain).volume
    results = [gpusim.run(case, quiet=True)["second_moment"] for case in (control, plain)]
    np.testing.assert_array_equal(*results)
