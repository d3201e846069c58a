from functools import partial
from pathlib import Path

import numpy as np
import pytest

from gpusim import Case, InputError, physics
from gpusim._model.kernel_table import tabulate_kernel
from gpusim.physics._catalogue import KERNELS
from gpusim.physics._efficiency import turbulent_enhancement
from gpusim.physics._turbulence import Turbulence

LINES = (Path(__file__).parents[1] / "data" / "turbulent_check_values.csv").read_text().splitlines()
CHECK_VALUES = np.genfromtxt([line for line in LINES if not line.startswith("#")], delimiter=",", names=True)
MASSES = physics.mass_of_radius(np.geomspace(1e-9, 1, 181))
EDGES = physics.mass_of_radius(np.geomspace(2e-6, 2e-4, 9))
VISCOSITY = 1.818e-5 / 1.225


def case_with(air=None, **collisions):
    initial = {"distribution": "exponential", "water_content": 1e-3, "radius": 1e-5}
    return Case(initial=initial, box={"droplets": 100}, time={"end": 1}, collisions=collisions, air=air or {})


@pytest.mark.parametrize("flow", np.unique(CHECK_VALUES[["dissipation", "u_rms", "re_lambda"]]).tolist())
def test_ayala_meets_the_check_values(flow):
    dissipation, velocity, reynolds = flow
    rows = CHECK_VALUES[CHECK_VALUES["u_rms"] == velocity]
    assert (rows["R_um"] == rows["r_um"]).any()
    x, y = (physics.mass_of_radius(rows[name] * 1e-6) for name in ("R_um", "r_um"))
    kernel = partial(physics.ayala, x, y, dissipation)
    np.testing.assert_allclose(kernel(rms_velocity=velocity), rows["kernel"], rtol=1e-6)
    np.testing.assert_allclose(kernel(reynolds_number=reynolds), rows["kernel"], rtol=1e-6)
    plain = rows["geometric_kernel"] * rows["hall_efficiency"]
    np.testing.assert_allclose(kernel(rms_velocity=velocity, enhancement=False), plain, rtol=1e-6)


def test_hall_efficiency_meets_the_check_values_in_either_order():
    large, small = CHECK_VALUES["R_um"] * 1e-6, CHECK_VALUES["r_um"] * 1e-6
    for radii in ((large, small), (small, large)):
        np.testing.assert_allclose(
            physics.hall_efficiency(*radii), CHECK_VALUES["hall_efficiency"], rtol=1e-8
        )
    assert isinstance(physics.hall_efficiency(30e-6, 15e-6), float)


def test_the_default_velocity_and_its_reynolds_number():
    flow = Turbulence(0.01)
    assert (flow.rms_velocity, flow.reynolds_number) == pytest.approx((1.27252026, 16279.6906), rel=1e-8)
    assert Turbulence(0.04, reynolds_number=72.41).rms_velocity == pytest.approx(0.120020631, rel=1e-8)


def test_ayala_is_finite_positive_and_symmetric_from_a_nanometre_to_a_metre():
    random = np.random.default_rng(1)
    flows = [(1e-12, 60.001), (1e-12, 1e9), (10, 60.001), (10, 1e9), (0.04, None), (10, None)]
    flows += [(10 ** random.uniform(-6, 1), 60 * 10 ** random.uniform(0, 4)) for _ in range(14)]
    for dissipation, reynolds in flows:
        air = physics.Air(random.uniform(150, 400), 10 ** random.uniform(3.31, 7))
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            table = physics.ayala(MASSES[:, None], MASSES, dissipation, reynolds_number=reynolds, air=air)
        assert np.isfinite(table).all()
        assert (table > 0).all()
        np.testing.assert_array_equal(table, table.T)


def test_ayala_takes_numbers_and_a_droplet_of_no_mass():
    assert 0 <= physics.ayala(0, 0, 0.04) < 1e-50
    assert physics.ayala(0, 1e-11, 0.04) == pytest.approx(physics.ayala(1e-40, 1e-11, 0.04), rel=1e-5, abs=0)


def test_tiny_equal_droplets_meet_at_the_rate_of_the_shear():
    x = physics.mass_of_radius(np.geomspace(1e-9, 1e-7, 9))
    ratio = physics.ayala(x, x, 0.04, enhancement=False) / physics.saffman_turner(x, x, 0.04)
    np.testing.assert_allclose(ratio, physics.hall_efficiency(1e-9, 1e-9), rtol=1e-3)


@pytest.mark.parametrize("flow", [{}, {"rms_velocity": 1}, {"rms_velocity": 0}, {"reynolds_number": 100}])
def test_in_still_air_ayala_is_hall(flow):
    air = physics.Air(270, 6e4)
    still = physics.ayala(MASSES[:, None], MASSES, 0, air=air, **flow)
    np.testing.assert_array_equal(still, physics.hall(MASSES[:, None], MASSES, air))


def test_weak_turbulence_tends_to_hall():
    x, y = physics.mass_of_radius([[20e-6, 50e-6, 1e-3], [10e-6, 45e-6, 1e-5]])
    np.testing.assert_allclose(physics.ayala(x, y, 1e-9), physics.hall(x, y), rtol=1e-4)


@pytest.mark.parametrize(
    ("collector", "ratio", "dissipation", "expected"),
    [
        (20, 0.5, 0.06, 1.045 + (1.139 - 1.045) * 5 / 3),
        (20, 0.5, 1.0, 1.045 + (1.139 - 1.045) * 5 / 3),
        (2, 1.0, 0.04, 36.52),
        (500, 1.0, 0.04, 1),
    ],
)
def test_the_enhancement_is_held_outside_its_tables(collector, ratio, dissipation, expected):
    radius = np.array(collector * 1e-6)
    assert turbulent_enhancement(radius, ratio * radius, dissipation) == pytest.approx(expected)


def test_saffman_turner():
    x, y = physics.mass_of_radius([10e-6, 5e-6])
    expected = 1.2944 * np.sqrt(0.01 / VISCOSITY) * 15e-6**3
    assert physics.saffman_turner(x, y, 0.01) == pytest.approx(expected, rel=1e-4, abs=0)
    assert physics.saffman_turner(x, y, 0) == 0


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ({"dissipation": 0.04, "reynolds_number": 60}, "collisions.reynolds_number must be above 60"),
        (
            {"dissipation": 0.04, "rms_velocity": 0.1},
            r"collisions.rms_velocity is too low.*50\.27.*0\.1093 m/s",
        ),
        ({"dissipation": 0.04, "rms_velocity": 0}, "collisions.rms_velocity is too low"),
        ({"dissipation": 0.04, "rms_velocity": 1, "reynolds_number": 100}, "rms_velocity.*reynolds_number"),
        ({"dissipation": 400}, r'collisions.dissipation.*Did you mean "400 cm\^2/s\^3"\?'),
        ({"dissipation": -1}, "collisions.dissipation"),
        ({"dissipation": np.nan}, "collisions.dissipation"),
    ],
)
def test_a_bad_flow_is_refused_by_the_function_and_by_a_case(flow, message):
    with pytest.raises(InputError, match=message):
        physics.ayala(1e-12, 1e-11, **flow)
    with pytest.raises(InputError, match=message):
        tabulate_kernel(case_with(kernel="ayala", **flow), EDGES)


def test_a_default_velocity_that_is_too_low_blames_the_dissipation():
    with pytest.raises(InputError, match=r"collisions\.dissipation is too low"):
        Turbulence(1e-12, air=physics.Air(400, 2e3))


@pytest.mark.parametrize(
    ("collisions", "function"),
    [
        (
            {"kernel": "ayala", "dissipation": "400 cm^2/s^3", "rms_velocity": "50 cm/s"},
            partial(physics.ayala, dissipation=0.04, rms_velocity=0.5),
        ),
        (
            {"kernel": "ayala", "dissipation": "0.01 m2 s-3", "reynolds_number": 75, "enhancement": False},
            partial(physics.ayala, dissipation=0.01, reynolds_number=75, enhancement=False),
        ),
        (
            {"kernel": "saffman-turner", "dissipation": 0.02},
            partial(physics.saffman_turner, dissipation=0.02),
        ),
        ({"kernel": "none"}, lambda x, y, air: 0 * x * y),
    ],
)
def test_a_case_passes_its_keys_and_its_air_to_the_kernel(collisions, function):
    table = tabulate_kernel(case_with({"temperature": 270, "pressure": 6e4}, **collisions), EDGES)
    expected = function(EDGES[:, None], EDGES, air=physics.Air(270, 6e4))
    np.testing.assert_allclose(table[::2, ::2], expected, rtol=1e-12)


def test_enhancement_is_true_or_false():
    assert case_with(kernel="ayala", dissipation=0.01).collisions.enhancement is True
    assert case_with(kernel="ayala", dissipation=0.01, enhancement="false").collisions.enhancement is False
    with pytest.raises(InputError, match=r"collisions\.enhancement.*true or false"):
        case_with(kernel="ayala", dissipation=0.01, enhancement=1.5)


def test_the_remark_gives_the_reynolds_number():
    remark = partial(KERNELS["ayala"].remark, rms_velocity=None, reynolds_number=None, enhancement=True)
    assert "Reynolds number of 20,511 and an rms velocity of 2.02 m/s" in remark(dissipation=0.04)
    assert "hall" in remark(dissipation=0, air=physics.Air())
