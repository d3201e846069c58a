"""Rain onset with the exponential law, against simulations that follow every droplet."""

from dataclasses import replace

import pytest

from gpusim._validation import single_droplets
from gpusim._validation.histories import at_the_end, example_case
from gpusim._validation.measurement import STANDARD_ERRORS
from scripts.validation.estimates import Estimate, mean_of, spread_of
from scripts.validation.study import reference
from tests.support.boxes import on_cpu
from tests.support.faults import failures, plant

REFERENCE = reference("droplet_reference")


@pytest.mark.parametrize(("row", "size"), [(0, 20_000), (1, 4000), (2, 600)])
def test_onset_is_within_three_thousandths_and_its_spread_within_two_hundredths(row, size):
    known = REFERENCE[row]
    case = example_case(
        "hall",
        box={"droplets": int(known["droplets"])},
        method={"algorithm": "auto"},
        time={"end": 1e7, "stop": "onset"},
    )
    times = at_the_end(on_cpu(case, size))["rain_onset_time"]
    spread = spread_of(times)
    for found, expected, aim in (
        (mean_of(times), Estimate(known["onset_mean_s"], known["onset_sem_s"]), 0.3),
        (spread, Estimate(known["onset_sd_s"], spread.error * (size / known["runs"]) ** 0.5), 2),
    ):
        excess = found.per_cent_above(expected)
        assert abs(excess.value) < aim + STANDARD_ERRORS * excess.error


def test_the_figures_of_gpusim_validate_are_the_references():
    known = REFERENCE[["droplets", "onset_mean_s", "onset_sd_s"]][0].tolist()
    assert known == (1000, single_droplets.ONSET_MEAN, single_droplets.ONSET_SPREAD)


def test_the_papers_law_on_that_grid_fails(monkeypatch):
    plant(monkeypatch, lambda model: replace(model, removal="clamped"))
    assert failures(single_droplets.onset_of_a_thousand(on_cpu))
