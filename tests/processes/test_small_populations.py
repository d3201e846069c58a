"""A population that is a tiny part of the box, or only just beginning, is not stepped over."""

import numpy as np
import pytest
from scipy.stats import norm

from gpusim._validation.measurement import STANDARD_ERRORS, mean_of
from gpusim.physics import brownian, fall_speed, hall, mass_of_radius, radius_of_mass
from tests.support.boxes import case_with, on_cpu
from tests.support.cases import lognormal


def advanced(end, realizations, algorithm="leap", **tables):
    """With no output on the way, which would shorten the steps."""
    case = case_with(method={"algorithm": algorithm}, time={"end": end}, ensemble={"seed": 1}, **tables)
    boxes = on_cpu(case, realizations)
    start = boxes.counts[0] / boxes.volume, boxes.masses[0] / np.maximum(boxes.counts[0], 1)
    boxes.advance(end)
    return boxes, *start


def assert_mean(samples, expected, allowance):
    assert mean_of("mean", samples, expected, allowance=allowance * expected).passed
    assert not mean_of("control", samples, 1.15 * expected, allowance=allowance * expected).passed


@pytest.mark.parametrize(("depth", "raindrops"), [(10, 1), (1, 1), (30, 1e-3)])
def test_a_few_raindrops_collect_before_they_fall_out(depth, raindrops):
    initial = [
        {"distribution": "gamma", "nu": 3, "water_content": 5e-4, "radius": 7e-6},
        {"distribution": "gamma", "nu": 3, "concentration": raindrops, "radius": 5e-4},
    ]
    boxes, counts, means = advanced(
        120, 4, initial=initial, box={"volume": 1e5 / raindrops}, fallout={"depth": depth}
    )
    # Each collects at a steady rate for its mean stay, and meanwhile hardly grows.
    rain, cloud = means > mass_of_radius(4e-5), (means > 0) & (means < mass_of_radius(4e-5))
    collected = hall(means[rain, None], means[cloud]) @ (counts * means)[cloud]
    stays = depth / fall_speed(radius_of_mass(means[rain]))
    assert_mean(boxes["accretion"], counts[rain] @ (collected * stays), 0.02)


@pytest.mark.parametrize(("algorithm", "volume", "realizations"), [("leap", 10, 2), ("exact", 1e-3, 64)])
@pytest.mark.parametrize(("efficiency", "fragment"), [(0.7, 1e-4), (0.9, 3e-4)])
def test_breakups_keep_their_share_however_often_a_drop_is_hit(
    efficiency, fragment, algorithm, volume, realizations
):
    boxes, *_ = advanced(
        100,
        realizations,
        algorithm,
        initial=[
            {"distribution": "exponential", "water_content": 1e-4, "radius": 5e-6},
            {"distribution": "exponential", "water_content": 8e-6, "radius": 1.2 * fragment},
        ],
        box={"volume": volume * (fragment / 1e-4) ** 3},
        grid={"bins_per_doubling": 4},
        breakup={
            "collisional": "constant",
            "coalescence_efficiency": efficiency,
            "fragment_radius": fragment,
        },
    )
    assert_mean(boxes["breakups"] / boxes["collisions"], (1 - efficiency) / efficiency, 0.01)


@pytest.mark.parametrize(("algorithm", "volume", "supply"), [("leap", 1, 100), ("exact", 1e-6, 1e7)])
def test_a_scavenged_source_stands_at_its_supply_over_its_sink(algorithm, volume, supply):
    boxes, *_ = advanced(
        1800,
        8,
        algorithm,
        initial=lognormal(1e-7, 1e10, 1.6),
        source=lognormal(7.5e-10, supply, 1.2),
        box={"volume": volume},
        collisions={"kernel": "brownian"},
    )
    small = boxes.mass_edges[1:] <= mass_of_radius(3e-9)
    counts, masses = boxes.counts.mean(axis=0), boxes.masses.mean(axis=0)
    partners = counts > 0
    new = mass_of_radius(7.5e-10 * 1.2 ** norm.ppf((np.arange(200) + 0.5) / 200))
    sinks = brownian(new[:, None], (masses[partners] / counts[partners])) @ counts[partners] / volume
    assert_mean(boxes.counts[:, small].sum(axis=1), supply * volume * np.mean(1 / sinks), 0.02)


@pytest.mark.parametrize(("algorithm", "volume", "realizations"), [("leap", 1000, 2), ("exact", 0.01, 64)])
def test_an_empty_box_collides_from_its_first_step(algorithm, volume, realizations):
    supply, kernel, end = 1e5, 1e-13, 600
    boxes, *_ = advanced(
        end,
        realizations,
        algorithm,
        initial=None,
        source=lognormal(1e-5, supply, 1.4),
        box={"volume": volume},
        collisions={"kernel": "constant", "coefficient": kernel},
    )
    left = np.sqrt(2 * supply / kernel) * np.tanh(end * np.sqrt(supply * kernel / 2))
    assert_mean(boxes["collisions"], volume * (supply * end - left), 0.002)


@pytest.mark.parametrize(
    "tables",
    [
        {"fallout": {"depth": 30}},
        {
            "initial": None,
            "source": [lognormal(1e-5, 1e6, 1.2), lognormal(3e-4, 30, 1.3)],
            "fallout": {"depth": 300},
        },
    ],
    ids=["rain forms and falls", "rain fills an empty box"],
)
def test_the_few_drops_that_set_the_step_add_nothing_to_the_spread(tables):
    def spreads(volume):
        cloud = {
            "initial": lognormal(1.2e-5, 2e8, 1.25),
            "grid": {"bins_per_doubling": 2, "max_radius": 0.01},
        }
        boxes, *_ = advanced(300, 64, box={"volume": volume}, **cloud | tables)
        return np.log([boxes[name].std() for name in ("number_concentration", "water_content", "fallout")])

    fall, tolerance = spreads(50) - spreads(5e7), STANDARD_ERRORS / np.sqrt(63)
    assert abs(fall - 0.5 * np.log(1e6)).max() < tolerance < abs(fall - 0.4 * np.log(1e6)).min()
