"""Huge boxes of nearly equal droplets, whose empty bins fill within a step."""

import numpy as np
import pytest

import gpusim
from gpusim._validation.histories import history
from gpusim._validation.huge_box import count_laws
from gpusim._validation.measurement import mean_of
from tests.support.boxes import case_with, equal_droplets, on_cpu

NARROW = {"distribution": "lognormal", "median_radius": "10 um", "concentration": "240 cm^-3"}
STARTS = {
    "narrow": NARROW | {"geometric_std": 1.04},
    "equal, within a bin": equal_droplets("10.3 um", "240 cm^-3"),
    "equal, on an edge": equal_droplets("10 um", "240 cm^-3"),
}


def golovin(start, droplets, **time):
    tables = {"initial": STARTS[start], "box": {"droplets": droplets}, "time": time}
    return case_with(**tables, collisions={"kernel": "golovin"}, method={"algorithm": "leap"})


def against_the_binomial_law(case, size):
    boxes, (_, law) = on_cpu(case, size), count_laws(1)["golovin"]
    number, water = (each * boxes.volume for each in history(boxes, "number_concentration", "water_content"))
    mean, spread = law(number[0], water[0], case.time.end, boxes.volume)
    scores = (number[-1] - mean) / spread
    collided = mean_of("collisions", (number[0] - number[-1]) / (number[0] - mean), 1, allowance=1e-3)
    return collided, mean_of("variance", (scores - scores.mean()) ** 2, 1, variance=2)


@pytest.mark.parametrize("start", STARTS)
def test_their_count_keeps_to_its_law(start):
    case = golovin(start, 1e14, end=600).replace({"grid.bins_per_doubling": 8})
    assert all(each.passed for each in against_the_binomial_law(case, 200))


def test_it_does_between_outputs_that_are_much_closer_than_steps():
    assert all(
        each.passed for each in against_the_binomial_law(golovin("narrow", 1e14, end=6, every=0.1), 200)
    )


def test_it_does_not_if_rounding_chooses_the_bin_of_equal_droplets(monkeypatch):
    monkeypatch.setattr("gpusim._method.leap.box._ROUNDING_OF_RATES", 0)
    case = golovin("equal, on an edge", 1e16, end=100).replace({"grid.bins_per_doubling": 2})
    boxes = gpusim.Boxes(case.replace({"ensemble.realizations": 16}), "numpy")
    first = boxes.counts.sum()
    boxes.advance(100)
    assert boxes.counts.sum(axis=1).std() > 5 * np.sqrt(first / 16 - boxes.counts.sum(axis=1).mean())


def test_a_box_of_nothing_but_rain_converts_nothing():
    rain = NARROW | {"median_radius": "300 um", "concentration": "1 cm^-3", "geometric_std": 1.2}
    case = case_with(initial=rain, box={"droplets": 8e17}, method={"algorithm": "leap"}, time={"end": 20})
    boxes = on_cpu(case.replace({"grid.min_radius": "45 um"}), 8)
    boxes.advance(20)
    assert boxes["rain_collisions"].all()
    assert not boxes["autoconversion_collisions"].any()
    assert not boxes["autoconversion"].any()
