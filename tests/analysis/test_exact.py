import numpy as np
import pytest

import gpusim
from gpusim._analysis.analytic import exact_solution
from tests.support.cases import SHIMA, small_case

KERNELS = [{"kernel": "golovin"}, {"kernel": "constant", "coefficient": 1e-9}]


@pytest.mark.parametrize("collisions", KERNELS)
@pytest.mark.parametrize("time", [0.0, 1200.0, 3600.0])
def test_the_spectrum_has_the_exact_moments(collisions, time):
    exact, mass = exact_solution(small_case(collisions=collisions)), np.geomspace(1e-18, 1e-2, 4000)
    spectrum, moments = exact.spectrum(mass, time), exact.moments(np.array(time))
    integrals = [np.trapezoid(spectrum * mass**power, np.log(mass) / 3) for power in (-1, 0, 1)]
    np.testing.assert_allclose(
        integrals, [moments["number_concentration"], 1e-3, moments["second_moment"]], 1e-5
    )


@pytest.mark.parametrize("collisions", KERNELS)
def test_an_ensemble_follows_it(collisions, simulate):
    tables = {
        "box": {"droplets": 2e4},
        "method": {"counts": "rounded"},
        "ensemble": {"realizations": 64, "seed": 1},
    }
    result = gpusim.open_result(simulate(collisions=collisions, time={"end": 600}, **tables))
    numbers = result["number_concentration"][:, -1]
    right, late = exact_solution(result.case).moments(np.array([600, 630]))["number_concentration"]
    assert abs(numbers.mean() - right) < 4 * numbers.std(ddof=1) / 8 < abs(numbers.mean() - late)


@pytest.mark.parametrize(
    "tables",
    [
        {"collisions": {"kernel": "hall"}},
        {"initial": SHIMA | {"max_radius": "50 um"}},
        {"initial": SHIMA | {"distribution": "gamma", "nu": 1}},
        {"initial": [SHIMA, SHIMA]},
    ],
)
def test_other_cases_have_none(tables):
    assert exact_solution(small_case(**tables)) is None
