"""Leaping against every collision, on the same grid and law, where a time step is most likely to go wrong."""

import numpy as np
import pytest

from gpusim._validation.measurement import STANDARD_ERRORS, Measurement
from tests.support.boxes import CLOUD, case_with, equal_droplets, on_cpu
from tests.support.budgets import assert_bins_are_physical, assert_budgets_close, followed
from tests.support.cases import lognormal
from tests.support.faults import failures, plant, rates_times

# Of a total's change since the start, for the length of the steps.
ALLOWANCE = 0.02
TOTALS = (
    "number_concentration",
    "rain_number_concentration",
    "rain_water_content",
    "autoconversion",
    "accretion",
    "outflow",
)
DRIZZLY = CLOUD | {"radius": "14 um"}
BROWNIAN = {"collisions": {"kernel": "brownian"}}


def hard(droplets, end, realizations=64, **tables):
    return {
        "box": {"droplets": droplets},
        "time": {"end": end, "every": end / 2},
        "ensemble": {"realizations": realizations},
        "grid": {"bins_per_doubling": 2},
    } | tables


CASES = {
    "a seeded cloud": hard(1e5, 1200, initial=[CLOUD, equal_droplets("50 um", "0.03 cm^-3")]),
    "the geometric kernel": hard(1e5, 900, collisions={"kernel": "geometric"}),
    "one Brownian mode": hard(
        2e4,
        3600,
        **BROWNIAN,
        initial=lognormal("20 nm", "1e6 cm^-3", 1.5),
        grid={"bins_per_doubling": 2, "min_radius": "2 nm", "max_radius": "1 um"},
    ),
    "a nanometre mode with a cloud": hard(
        5e4,
        20,
        **BROWNIAN,
        initial=[lognormal("3 nm", "1e4 cm^-3", 1.4), CLOUD],
        grid={"bins_per_doubling": 1, "min_radius": "0.5 nm", "max_radius": "60 um"},
    ),
    "a spectrum with gaps": hard(
        5e4,
        600,
        initial=[
            lognormal("6 um", "200 cm^-3", 1.1),
            lognormal("18 um", "20 cm^-3", 1.1),
            lognormal("90 um", "0.05 cm^-3", 1.1),
        ],
    ),
    "a narrow lognormal": hard(
        2e4, 1500, initial=lognormal("16 um", "100 cm^-3", 1.1), grid={"bins_per_doubling": 5}
    ),
    "a very narrow lognormal": hard(
        5e3, 1500, initial=lognormal("20 um", "50 cm^-3", 1.03), grid={"bins_per_doubling": 16}
    ),
    "outflow": hard(3e4, 1500, initial=DRIZZLY, grid={"bins_per_doubling": 2, "max_radius": "100 um"}),
    "fractional counts": hard(3e4, 1000, initial=DRIZZLY, method={"counts": "fractional"}),
    "10 droplets": hard(10, 7200, 2000, initial=DRIZZLY),
    "100 droplets": hard(100, 3000, 500, initial=DRIZZLY),
    "six hours": hard(1e4, 6 * 3600, 100, time={"end": "6 h", "every": "1 h"}),
    "sparse rain in haze": hard(
        2e6,
        600,
        initial=[lognormal("0.5 um", "1000 cm^-3", 1.3), lognormal("150 um", "0.1 cm^-3", 1.4)],
        grid={"bins_per_doubling": 2, "min_radius": "0.1 um"},
    ),
}


def boxes_of(name, algorithm):
    method = {"algorithm": algorithm, "removal": "exponential", "counts": "rounded"}
    case = case_with(**CASES[name] | {"method": method | CASES[name].get("method", {})})
    # Another seed for each, so that the two samples are independent from the start.
    return on_cpu(case.replace({"ensemble.seed": 5 + (algorithm == "leap")}))


def compared(leaping, exact):
    measurements = []
    for name in TOTALS:
        ours, known = (seen[name][1:] - seen[name][0] for seen in (leaping, exact))
        errors = np.sqrt((ours.var(axis=1, ddof=1) + known.var(axis=1, ddof=1)) / known.shape[1])
        measurements += [
            Measurement(name, expected, found, STANDARD_ERRORS * error + ALLOWANCE * abs(expected))
            for expected, found, error in zip(known.mean(axis=1), ours.mean(axis=1), errors, strict=True)
        ]
    return measurements


@pytest.mark.parametrize("name", CASES)
def test_leaping_agrees_with_every_collision(name):
    leaping, exact = (boxes_of(name, algorithm) for algorithm in ("leap", "exact"))
    histories = followed(leaping), followed(exact)
    assert leaping._now.ledgers["steps"].mean() > 10  # which nothing public tells
    assert not failures(compared(*histories))
    for boxes, seen in zip((leaping, exact), histories, strict=True):
        assert_bins_are_physical(boxes, seen)
        assert_budgets_close(boxes, seen)


@pytest.mark.parametrize("name", ["a seeded cloud", "one Brownian mode", "outflow", "six hours"])
def test_rates_that_are_a_quarter_too_high_fail(name, monkeypatch):
    exact = followed(boxes_of(name, "exact"))
    plant(monkeypatch, rates_times(1.25))
    assert failures(compared(followed(boxes_of(name, "leap")), exact))
