"""Golovin's solution for the additive kernel, in the case of Shima et al. (2009)."""

import numpy as np
import pytest
from scipy import integrate, special

from gpusim._validation.exact_laws import golovin_second_moment, second_moment_growth
from gpusim._validation.histories import example_case
from gpusim._validation.measurement import mean_of
from tests.support.boxes import on_cpu
from tests.support.faults import failures, plant, rates_times

COEFFICIENT = 1500 / 1000  # b over the density of water, in m^3 / (kg s)


def water_below_each_doubling(boxes):
    """As shares of all the water. What the bins cost may move each by 0.005."""
    new = on_cpu(boxes.case)
    water = new.masses.sum(axis=1)
    merged = 1 - np.exp(-COEFFICIENT * new["water_content"].mean() * boxes.time)
    root = np.sqrt(merged)

    def water_density(size):
        """Per unit of size, which is mass over the initial mean mass."""
        return (1 - merged) / root * special.i1e(2 * size * root) * np.exp(-size * (1 - root) ** 2)

    sizes = boxes.mass_edges[1:] * new.counts.sum() / water.sum()
    shares = boxes.masses.cumsum(axis=1) / water[:, None]
    return [
        mean_of(f"{size:.3g}", shares[:, index], integrate.quad(water_density, 0, size)[0], allowance=0.005)
        for index, size in list(enumerate(sizes))[::8]
        if size < 2000
    ]


@pytest.mark.parametrize(("bins_per_doubling", "holds"), [(8, True), (1, False)])
def test_a_million_droplets_follow_it_unless_the_grid_is_coarse(bins_per_doubling, holds):
    case = example_case(
        "golovin", box={"droplets": 1e6}, grid={"bins_per_doubling": bins_per_doubling}, time={"end": 1200}
    )
    boxes = on_cpu(case, 24 if holds else 6)
    assert second_moment_growth(boxes).passed == holds
    assert (not failures(water_below_each_doubling(boxes))) == holds


def test_the_quick_check_notices_a_wrong_rate(monkeypatch):
    plant(monkeypatch, rates_times(1.1))
    assert failures(golovin_second_moment(on_cpu))
