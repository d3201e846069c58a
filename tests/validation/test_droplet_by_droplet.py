"""Rain onset on the default grid, against simulations that follow every droplet."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gpusim._validation.histories import at_the_end, example_case
from gpusim._validation.measurement import STANDARD_ERRORS, Measurement
from tests.support.boxes import on_cpu
from tests.support.faults import failures

REFERENCE = np.genfromtxt(
    Path(__file__).parents[1] / "data" / "droplet_reference.csv", delimiter=",", names=True
)


def onset(droplets, size, **tables):
    """The mean may be off by 1% and the spread by 5%, beyond the sampling error of both ensembles."""
    (row,) = REFERENCE[REFERENCE["droplets"] == droplets]
    case = example_case(
        "hall-small", box={"droplets": droplets}, time={"end": 1e7, "stop": "onset"}, **tables
    )
    times = at_the_end(on_cpu(case, size))["rain_onset_time"]
    mean, spread, both = row["onset_mean_s"], row["onset_sd_s"], 1 / size + 1 / row["runs"]
    mean_error = spread * np.sqrt(both)
    spread_error = spread * np.sqrt(both * (stats.kurtosis(times) + 2) / 4)
    return [
        Measurement("mean", mean, times.mean(), 0.01 * mean + STANDARD_ERRORS * mean_error),
        Measurement("spread", spread, times.std(ddof=1), 0.05 * spread + STANDARD_ERRORS * spread_error),
    ]


@pytest.mark.parametrize(("droplets", "size"), [(1e3, 20_000), (1e4, 6000), (1e5, 1000)])
def test_onset_has_the_right_mean_and_spread(droplets, size):
    assert not failures(onset(droplets, size))


@pytest.mark.parametrize("tables", [{"grid": {"bins_per_doubling": 2}}, {"method": {"counts": "fractional"}}])
def test_a_coarse_grid_or_fractional_counts_fail(tables):
    mean, _ = onset(1e4, 2000, **tables)
    assert mean.measured > mean.expected + mean.tolerance
