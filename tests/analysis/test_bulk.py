import numpy as np
import pytest

import gpusim
from gpusim._analysis.bulk import SCHEMES, BulkState, seifert_nuijens_stevens
from tests.support.cases import CLOUD

# With qc = 1e-3, qr = 1e-4, 100 droplets per cm^3 and nu = 1, in kg/m^3/s.
TAU = 1 / 11
BY_HAND = {
    "kessler": (1.225 * 5e-7, 1.225 * 2.2e-3 * 3.16228e-4),
    "khairoutdinov_kogan": (1.225 * 1350 * 3.89045e-8 * 2.63027e-4, 1.225 * 67 * 8.91251e-9),
    "seifert_beheng": (
        8.53846e17
        * 15
        / 4
        * 1.225e-3**2
        * 1.225e-11**2
        * (1 + 400 * 0.186649 * 0.813351**3 / (1 - TAU) ** 2),
        5.25 * 1.225e-3 * 1.225e-4 * 0.997803,
    ),
}


@pytest.mark.parametrize("name", SCHEMES)
def test_rates_worked_by_hand_and_with_no_cloud(name):
    water, rain, number = np.array([[1.225e-3, 1.225e-4, 1e8], [0, 1e-3, 0], [0, 0, 0]]).T
    rates = np.array(SCHEMES[name].rates(BulkState(water, rain, number, 1.225, 0.5)))
    np.testing.assert_allclose(rates[:, 0], BY_HAND[name], rtol=2e-5)
    assert not rates[:, 1:].any()


def test_the_ensembles_rates_add_up_to_its_rain(hall):
    result = gpusim.open_result(hall)
    bulk = gpusim.compare(result, bulk=True).summary()["bulk"]
    rain = result["rain_water_content"].mean(axis=0)
    np.testing.assert_allclose(
        np.add(bulk["autoconversion"]["mean"], bulk["accretion"]["mean"]) * 600, np.diff(rain), atol=1e-15
    )
    cloud = (result["water_content"] - result["rain_water_content"])[:, -2:]
    assert bulk["autoconversion"]["kessler"][-1] == pytest.approx(
        np.maximum(cloud - 6.125e-4, 0).mean() * 1e-3
    )


def test_the_width_of_another_spectrum_is_taken_from_its_bins(simulate):
    mode = {"distribution": "gamma", "nu": 2, "radius": "9 um"}
    whole, halves = (
        gpusim.compare(simulate(initial=initial, time={"end": 1e-6}), bulk=True).summary()["bulk"]
        for initial in (mode | {"water_content": 1e-3}, [mode | {"water_content": 5e-4}] * 2)
    )
    # Bin means lose the variance within the bins, which is 0.06% of the squared mass.
    np.testing.assert_allclose(
        *(each["autoconversion"]["seifert_beheng"] for each in (whole, halves)), rtol=3e-3
    )


def test_missing_variables_are_named(odd, command):
    assert "rain_water_content" in command("compare", odd["one variable"], "--bulk", code=2)


@pytest.mark.parametrize("algorithm", ["exact", "leap"])
def test_stored_rates_are_used_at_the_outputs_and_need_no_running_totals(simulate, algorithm):
    state = ["water_content", "rain_water_content", "number_concentration", "rain_number_concentration"]
    path = simulate(
        initial=CLOUD | {"radius": "14 um"},
        box={"droplets": 1e4},
        collisions={"kernel": "hall"},
        method={"algorithm": algorithm},
        time={"end": 600, "every": 200},
        output={"variables": [*state, "autoconversion_rate", "accretion_rate"]},
    )
    result = gpusim.open_result(path)
    bulk = gpusim.compare(result, bulk=True).summary()["bulk"]
    assert bulk["start"] == bulk["end"] == [0, 200, 400, 600]
    for process in ("autoconversion", "accretion"):
        stored = result[f"{process}_rate"].mean(axis=0)
        assert stored[-1] > 0
        np.testing.assert_allclose(bulk[process]["mean"], stored)
    cloud = result["water_content"] - result["rain_water_content"]
    kessler = np.maximum(cloud - 6.125e-4, 0).mean(axis=0) * 1e-3
    np.testing.assert_allclose(bulk["autoconversion"]["kessler"], kessler, rtol=1e-5)


def test_one_stored_rate_is_not_mixed_with_the_running_totals(simulate):
    path = simulate(time={"end": 20, "every": 10}, output={"variables": ["all", "autoconversion_rate"]})
    bulk = gpusim.compare(path, bulk=True).summary()["bulk"]
    assert (bulk["start"], bulk["end"]) == ([0, 10], [10, 20])


def test_the_turbulent_correction_worked_by_hand():
    # At nu = 1: A = 8.0649e-4, r0 = 13.0432 and s = 5.4659. The mean-mass radius is 14.3004 um.
    cloud = BulkState(*np.array([[1.225e-3], [1.225e-4], [1e8]]), 1.225, 0.5)
    still = np.array(SCHEMES["seifert_beheng"].rates(cloud))
    gains = seifert_nuijens_stevens(0.0256, 1e4, cloud) / still
    np.testing.assert_allclose(gains[:, 0], [1 + 256 * 10 * (3.09e-4 + 8.0649e-4 * 0.94847), 1.2], rtol=1e-4)
    np.testing.assert_array_equal(seifert_nuijens_stevens(0, 0, cloud), still)
    np.testing.assert_array_equal(*(seifert_nuijens_stevens(rate, 1e4, cloud) for rate in (0.06, 1)))
    for variance in (0, 1 / 72.4, 0.05, 30):
        odd = cloud._replace(relative_variance=variance)
        assert (
            1.7 < seifert_nuijens_stevens(0.0256, 1e4, odd)[0] / SCHEMES["seifert_beheng"].rates(odd)[0] < 4.1
        )


def test_a_turbulent_kernel_brings_the_turbulent_scheme(simulate, hall):
    collisions = {"kernel": "ayala", "dissipation": "256 cm^2/s^3", "reynolds_number": 1e4}
    comparison = gpusim.compare(simulate(collisions=collisions, time={"end": 10}), bulk=True)
    accretion = comparison.summary()["bulk"]["accretion"]
    assert accretion["seifert_nuijens_stevens"][0] / accretion["seifert_beheng"][0] == pytest.approx(1.2)
    assert "Nuijens" in str(comparison)
    assert "Nuijens" not in str(gpusim.compare(hall, bulk=True))
