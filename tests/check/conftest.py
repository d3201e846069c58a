import pytest

import gpusim


@pytest.fixture
def golovin():
    """A box so large that chance plays no part, on a grid so coarse that the second moment is 3% low."""
    return gpusim.example("golovin").replace(
        box={"droplets": 1e16},
        grid={"bins_per_doubling": 1},
        method={"algorithm": "leap"},
        ensemble={"realizations": 1},
        output={"variables": ["number_concentration", "second_moment", "outflow"]},
    )


@pytest.fixture
def small_box():
    return gpusim.example("hall-small").replace(
        box={"droplets": 200}, time={"every": "1 h"}, output={"variables": ["number_concentration"]}
    )


@pytest.fixture
def error_of():
    def find(report, variable, source="total"):
        (row,) = [each for each in report.errors if (each["variable"], each["source"]) == (variable, source)]
        return row

    return find
