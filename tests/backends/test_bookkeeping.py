"""The recorded totals and times, against what the trajectories themselves show."""

import numpy as np
import pytest

from gpusim._method.state import COUNT, MASS
from tests.support.cases import CLOUD, small_case
from tests.support.units import blank_like, blank_unit, finish, observed, planted_unit

MILESTONES = {"onset": "rain_onset_time", "first-raindrop": "first_raindrop_time"}


def raining_case(stop="end", counts="rounded", **tables):
    """Rain comes by both routes, and only after many collisions."""
    return small_case(
        initial=CLOUD,
        box={"droplets": 150},
        method={"counts": counts},
        rain={"radius": "20 um", "fraction": 0.4},
        time={"end": 2400, "every": 600, "stop": stop},
        **tables,
    )


def split_at_rain(unit, quantity):
    """The cloud's and the rain's total, each as [output, realization]."""
    values, rain_bin = unit.trajectories[..., quantity], unit.model.tables.grid.rain_bin
    return values[..., :rain_bin].sum(axis=-1), values[..., rain_bin:].sum(axis=-1)


@pytest.mark.parametrize("counts", ["rounded", "fractional"])
def test_moments_are_those_of_the_bins(backend, counts):
    unit = finish(backend, blank_unit(raining_case(counts=counts)))
    counts, masses = unit.trajectories[..., COUNT], unit.trajectories[..., MASS]
    means = np.divide(masses, counts, out=np.zeros_like(masses), where=counts > 0)
    for name, expected in {
        "number": counts.sum(axis=-1),
        "water": masses.sum(axis=-1),
        "rain_number": split_at_rain(unit, COUNT)[1],
        "rain_water": split_at_rain(unit, MASS)[1],
        "second_moment": (counts * means**2).sum(axis=-1),
        "largest_mass": np.where(counts >= 1, means, 0).max(axis=-1),
    }.items():
        np.testing.assert_allclose(observed(unit, name), expected, rtol=1e-13, err_msg=name)


def test_each_collision_is_booked_by_what_it_did_to_the_bins(cpu_backend):
    unit = blank_like(blank_unit(raining_case()), times=np.linspace(0, 2400, 1500))
    finish(cpu_backend, unit)
    cloud_change, rain_change = np.diff(split_at_rain(unit, COUNT), axis=1)
    new_rain = np.diff(split_at_rain(unit, MASS)[1], axis=0)
    rounding = 1e-13 * observed(unit, "water").max()
    single = cloud_change + rain_change == -1
    kinds = {
        "autoconversion": rain_change == 1,
        "accretion": (rain_change == 0) & (new_rain > rounding),
        "rain": rain_change == -1,
    }

    def increase(name):
        return np.diff(observed(unit, name), axis=0)

    np.testing.assert_array_equal(increase("collisions"), -(cloud_change + rain_change))
    for kind, happened in kinds.items():
        assert (happened & single).sum() > 5
        np.testing.assert_array_equal(increase(f"{kind}_collisions")[single], happened[single])
        if kind != "rain":
            np.testing.assert_allclose(increase(kind)[single], (new_rain * happened)[single], atol=rounding)


@pytest.mark.parametrize("grid", [{}, {"max_radius": "30 um"}, {"max_radius": "18 um"}])
def test_conversion_adds_up_to_the_new_rain_and_the_outflow(backend, grid):
    unit = finish(backend, blank_unit(raining_case(grid=grid)))
    rain = observed(unit, "rain_water") + observed(unit, "outflow")
    converted = observed(unit, "autoconversion") + observed(unit, "accretion")
    assert (converted[-1] > 0).all()
    np.testing.assert_allclose(rain[0] + converted, rain, rtol=1e-12)


@pytest.mark.parametrize(
    "tables",
    [{}, {"counts": "fractional"}, {"grid": {"max_radius": "22 um"}}],
    ids=["whole", "real", "outflow"],
)
def test_milestones_are_exact_to_the_last_bit_of_the_clock(backend, tables):
    unit = finish(backend, blank_unit(raining_case(**tables), size=4))
    moments = np.concatenate([unit.ledgers[name] for name in MILESTONES.values()])
    moments = moments[moments > 0]
    assert len(moments) > 4
    times = np.unique([0, *moments, *np.nextafter(moments, 0), unit.times[-1]])
    replay = finish(backend, blank_like(unit, times=times))
    outflow, rain_bin = observed(replay, "outflow"), unit.model.tables.grid.rain_bin
    reached = {
        "rain_onset_time": split_at_rain(replay, MASS)[1] + outflow >= 0.4 * observed(replay, "water")[0],
        "first_raindrop_time": (replay.trajectories[:, :, rain_bin:, COUNT] >= 1).any(axis=-1)
        | (outflow > 0),
    }
    for name, is_reached in reached.items():
        np.testing.assert_array_equal(is_reached, times[:, None] >= unit.ledgers[name], err_msg=name)


@pytest.mark.parametrize("stop", MILESTONES)
def test_stopping_early_only_blanks_the_later_outputs(backend, stop):
    whole = finish(backend, blank_unit(raining_case()))
    stopped = finish(backend, blank_unit(raining_case(stop)))
    moment = whole.ledgers[MILESTONES[stop]]
    later = whole.times[:, None] > moment
    assert later.any()
    np.testing.assert_array_equal(stopped.ledgers[MILESTONES[stop]], moment)
    assert np.isnan(stopped.observations[later]).all()
    assert np.isnan(stopped.trajectories[later]).all()
    np.testing.assert_array_equal(stopped.observations[~later], whole.observations[~later])


@pytest.mark.parametrize(
    ("counts", "onset", "first_raindrop"),
    [
        pytest.param([27, 0, 1], 0, 0, id="a tenth exactly"),
        pytest.param([28, 0, 1], np.nan, 0, id="under a tenth"),
        pytest.param([1, 0, 0.9], 0, np.nan, id="no whole raindrop"),
    ],
)
def test_milestones_can_hold_from_the_start(backend, counts, onset, first_raindrop):
    edges = 2.1e-11 * np.arange(0.5, 4)
    unit = finish(backend, planted_unit(edges, counts, 2.1e-11 * np.arange(1, 4), [0], rain_bin=2))
    np.testing.assert_array_equal(unit.ledgers["rain_onset_time"], onset)
    np.testing.assert_array_equal(unit.ledgers["first_raindrop_time"], first_raindrop)
