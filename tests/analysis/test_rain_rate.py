import pytest

import gpusim

# A gram of drops of 0.5 mm in each cubic metre, falling at about 4 m/s, is about 14 mm/h.
MM_PER_HOUR = 1e-3 * gpusim.physics.fall_speed(0.5e-3) * 3600


@pytest.fixture(scope="module")
def shower(simulate):
    drops = {"distribution": "monodisperse", "radius": "0.5 mm", "water_content": "1 g/m^3"}
    return gpusim.open_result(simulate(initial=drops, collisions={"kernel": "none"}, time={"end": 60}))


def test_the_rain_rate_is_drawn_in_millimetres_per_hour(shower):
    (axes,) = shower.plot("rain_rate").axes
    assert axes.get_ylabel().endswith("(mm h⁻¹)")
    assert axes.lines[0].get_ydata() == pytest.approx([MM_PER_HOUR] * 2, rel=1e-3)


def test_a_scheme_may_give_it_in_millimetres_per_hour(shower):
    scheme = {"time": [60], "rain_rate [mm/h]": [1.5 * MM_PER_HOUR]}
    differences = gpusim.compare(shower, scheme).summary()["variables"]["rain_rate"]
    assert differences["per_cent"] == pytest.approx([50], abs=0.2)
