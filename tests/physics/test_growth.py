import pytest

from gpusim.physics import Air, growth_coefficient


def test_the_growth_coefficient_at_900_hpa():
    assert growth_coefficient(Air(283.15, 90_000)) == pytest.approx(9.435e-11, rel=1e-4, abs=0)


def test_droplets_grow_faster_in_warmer_and_in_thinner_air():
    assert growth_coefficient(Air(273.15)) < growth_coefficient() < growth_coefficient(Air(pressure=5e4))


@pytest.mark.parametrize("temperature", [150, 400])
@pytest.mark.parametrize("pressure", [2e3, 1e7])
def test_the_growth_coefficient_is_positive_in_any_air_of_a_case(temperature, pressure):
    assert 0 < growth_coefficient(Air(temperature, pressure)) < 1e-8
