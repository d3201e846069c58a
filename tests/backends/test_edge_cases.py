"""States at which other stochastic simulators have hung, crashed or lost water."""

import numpy as np
import pytest

from gpusim._boxes.driver import advance_together
from gpusim._method.state import COUNT
from tests.support.cases import CLOUD, small_case
from tests.support.units import blank_like, finish, observed, planted_unit, simulate

EDGES = np.array([1.0, 2, 4, 8, 16, 32, 64])
MEANS = 1.25 * EDGES[:-1]


def gravitational(x, y):
    return np.abs(x - y)


@pytest.mark.parametrize(
    ("counts", "kernel"),
    [
        pytest.param([0, 0, 0, 0, 0, 0], np.add, id="no droplets"),
        pytest.param([0, 1, 0, 0, 0, 0], np.add, id="one droplet"),
        pytest.param([0, 1.5, 0, 0, 0, 0], np.add, id="one and a half"),
        pytest.param([0, np.nextafter(2, 0), 0, 0, 0, 0], np.add, id="nearly two"),
        pytest.param([0.9, np.nextafter(1, 0), 1, 0.5, 1e-30, 0], np.add, id="inert bins"),
        pytest.param([9, 9, 9, 0, 0, 0], lambda x, y: 0 * (x + y), id="zero kernel"),
        pytest.param([9, 9, 9, 0, 0, 0], lambda x, y: -0.0 * (x + y), id="kernel of -0"),
        pytest.param([0, 1e6, 0, 0, 0, 0], gravitational, id="equal droplets falling"),
    ],
)
def test_with_no_possible_pair_every_output_is_filled_at_once(backend, counts, kernel):
    unit = finish(backend, planted_unit(EDGES, counts, MEANS, [0, 1, 1e300], kernel))
    assert not unit.ledgers["proposals"].any()
    assert (unit.trajectories[..., COUNT] == counts).all()
    assert np.isfinite(unit.observations).all()
    assert np.isnan(unit.ledgers["rain_onset_time"]).all()


@pytest.mark.parametrize("kernel", ["golovin", "brownian"])
def test_a_box_runs_down_to_one_droplet_with_all_the_water(backend, kernel):
    case = small_case(
        box={"droplets": 60}, collisions={"kernel": kernel}, method={"counts": "rounded"}, time={"end": 1e15}
    )
    unit = simulate(backend, case)
    assert (observed(unit, "number")[-1] == 1).all()
    assert (observed(unit, "collisions")[-1] == observed(unit, "number")[0] - 1).all()
    np.testing.assert_allclose(observed(unit, "largest_mass")[-1], observed(unit, "water")[0], rtol=1e-13)
    assert (np.count_nonzero(unit.bins, axis=(1, 2)) == 2).all()


def runaway_drop(droplets, size):
    """After a long wait, one large drop forms and sweeps up the rest 1e40 times faster."""
    edges = np.arange(0.5, droplets + 1)
    counts = np.append(droplets, np.zeros(droplets - 1))

    def kernel(x, y):
        return np.where(np.maximum(x, y) > 1.75, 1e28, 1e-12)

    means = edges[:-1] + 0.5
    return planted_unit(edges, counts, means, [0, 1e12], kernel, size, rain_bin=1, rain_fraction=0.99)


def test_an_output_at_the_instant_of_many_events_holds_them_all(backend, shortest_slices):
    """Also when a slice of the work ends among them."""
    unit = finish(backend, runaway_drop(400, size=1))
    replay = finish(backend, blank_like(unit, times=[0, *unit.ledgers["first_raindrop_time"]]))
    assert observed(replay, "number")[-1] == 1


def test_waits_too_short_to_move_the_clock_still_end(backend):
    unit = finish(backend, runaway_drop(40, size=8))
    assert (observed(unit, "number")[-1] == 1).all()
    assert (unit.ledgers["first_raindrop_time"] > 1e3).all()
    assert (unit.ledgers["rain_onset_time"] == unit.ledgers["first_raindrop_time"]).all()


@pytest.mark.parametrize("counts", ["fractional", "poisson"])
def test_water_that_outgrows_the_grid_is_accounted_for(backend, counts):
    case = small_case(initial=CLOUD, grid={"max_radius": "20 um"}, method={"counts": counts})
    unit = simulate(backend, case)
    water, outflow = observed(unit, "water"), observed(unit, "outflow")
    assert (outflow[-1] > 0.3 * water[0]).all()
    np.testing.assert_allclose((water + outflow) / water[0], 1, rtol=1e-13)


@pytest.mark.parametrize(("mean", "product_bin"), [(1.0, 1), (np.nextafter(2, 0), 1), (2.0, 2)])
def test_a_product_on_an_edge_belongs_to_the_bin_above(backend, mean, product_bin):
    unit = finish(backend, planted_unit(EDGES[:4], [2, 0, 0], mean, [0, 1e3], removal="mean"))
    assert (unit.bins[..., COUNT] == np.eye(3)[product_bin]).all()


def test_a_product_on_the_last_edge_flows_out(backend):
    unit = finish(backend, planted_unit([1, 2], [2], 1.0, [0, 1e3]))
    assert not unit.bins.any()
    assert (observed(unit, "outflow")[-1] == 2).all()


def test_a_box_at_the_limit_of_1e12_droplets_loses_one_in_each_collision(backend):
    case = small_case(box={"droplets": 1e12}, method={"counts": "poisson"}, time={"end": 2e-7})
    unit = simulate(backend, case)
    number, collisions = observed(unit, "number"), observed(unit, "collisions")[-1]
    assert (number[0] - number[-1] == collisions).all()
    expected = 1e12 * 1.5e-3 * 2e-7
    assert abs(collisions.mean() - expected) < 4 * np.sqrt(expected / unit.size)


def test_a_kernel_that_is_zero_only_at_the_means_rejects_everything_and_can_be_interrupted(cpu_backend):
    edges = np.arange(0.5, 4)
    unit = planted_unit(
        edges, [20, 0, 0], 1.0, [0, 1e12], lambda x, y: 1.0 * (np.maximum(x, y) > 1.2), size=1
    )
    driver = unit.put_on(cpu_backend)
    while not driver.is_finished and driver.read().ledgers["proposals"][0] < 1e6:
        advance_together([driver])
    unit.state = driver.read()
    assert unit.ledgers["proposals"][0] >= 1e6
    assert unit.bins[0, :, 0].tolist() == [20, 0, 0]
