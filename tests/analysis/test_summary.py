import json
import math
import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import gpusim
from gpusim._analysis.event_times import describe_event, interval_ranks
from gpusim._analysis.moments import moments_of, series_moments
from gpusim._analysis.report import with_error


def quantiles(times, followed_until=np.inf):
    return {each["probability"]: each for each in describe_event(times, followed_until)["quantiles"]}


def test_figures_are_those_of_the_arrays(hall, command):
    result = gpusim.open_result(hall)
    summary, onset = json.loads(command("summary", hall, "--json")), result["rain_onset_time"]
    rained = onset[~np.isnan(onset)]
    event = summary["rain_onset_time"]
    assert 20 < event["reached"] == len(rained) == 200 - event["not_reached"] < 180
    assert event["mean"] == pytest.approx(rained.mean())
    assert event["standard_error"] == pytest.approx(rained.std(ddof=1) / math.sqrt(len(rained)))
    by_probability = {each["probability"]: each for each in event["quantiles"]}
    assert by_probability[0.1]["value"] == np.sort(rained)[19]
    assert [by_probability[0.9][key] for key in ("value", "lower", "upper")] == [None, 3600, None]
    for name, figures in summary["variables"].items():
        assert figures["mean"] == pytest.approx(result[name][:, -1].mean(), rel=1e-12, abs=0)
        assert figures["std"] == pytest.approx(result[name][:, -1].std(ddof=1), rel=1e-12, abs=0)
    text = command("summary", hall)
    assert text == f"{result}\n"
    assert f"only the {len(rained)} that reached it: {200 - len(rained)} of 200 did not" in text


def test_odd_results_give_strict_json_and_no_nan(odd_result, command):
    assert json.loads(command("summary", odd_result, "--json")) == gpusim.open_result(odd_result).summary()
    assert not {"nan", "inf", "None"} & set(command("summary", odd_result).split())


def test_mishaps_are_counted(odd, simulate):
    result = gpusim.open_result(odd["unphysical"])
    count = np.count_nonzero(result["unphysical_bin"] >= 0)
    assert result.summary()["unphysical"] == count > 0
    assert f"{count} of 8 went unphysical" in str(result)

    result = gpusim.open_result(odd["outflow"])
    count = np.count_nonzero(result["outflow"][:, -1])
    assert f"{count} of 8 had outflow" in str(result)
    stateless = simulate(
        grid={"max_radius": "70 um"}, method={"counts": "rounded"}, output={"final_state": False}
    )
    assert gpusim.open_result(stateless).summary()["with_outflow"] == count > 0
    assert gpusim.open_result(odd["one variable"]).summary()["with_outflow"] is None


def test_with_early_stopping_means_are_taken_while_all_still_run(odd):
    result = gpusim.open_result(odd["stop at onset"])
    summary = result.summary()
    assert summary["time"] == result["time"][result["members"] == 200][-1] > 0
    assert summary["members"] == 200


@pytest.mark.parametrize(
    ("size", "probability"), [(6, 0.5), (100, 0.5), (500, 0.01), (10**6, 1e-4), (10**9, 0.9)]
)
def test_intervals_are_the_narrowest_with_equal_tails(size, probability):
    lower, upper = interval_ranks(size, probability)
    law = binom(size, probability)
    assert law.cdf(lower - 1) <= 0.025 < law.cdf(lower)
    assert law.sf(upper - 1) <= 0.025 < law.sf(upper - 2)


def test_the_luckiest_quantile_needs_enough_realizations():
    assert min(quantiles(np.arange(36_886.0))) == 0.001
    assert quantiles(np.arange(36_887.0))[0.0001] == {
        "probability": 0.0001,
        "value": 3,
        "lower": 0,
        "upper": 8,
    }


def test_intervals_cover_the_true_median_when_realizations_are_cut_short():
    generator, trials = np.random.default_rng(1), 400
    times = generator.exponential(size=(trials, 200))
    limits = np.where(generator.random(times.shape) < 0.3, 0.1, 1.5)
    seen = np.where(times < limits, times, np.nan)

    def coverage(intervals):
        return np.mean(
            [each["lower"] <= math.log(2) and not each["upper"] < math.log(2) for each in intervals]
        )

    least = 0.95 - 3 * math.sqrt(0.95 * 0.05 / trials)
    assert coverage(quantiles(*each)[0.5] for each in zip(seen, limits, strict=True)) > least
    assert coverage(quantiles(each[~np.isnan(each)])[0.5] for each in seen) < least


def test_the_error_of_the_spread_holds_for_skewed_times():
    trials, size = 400, 2000
    events = [
        describe_event(times, np.inf) for times in np.random.default_rng(2).gamma(2, size=(trials, size))
    ]
    scatter = np.std([each["std"] for each in events])
    expected = pytest.approx(scatter, rel=4 / math.sqrt(2 * trials))
    assert np.mean([each["std_standard_error"] for each in events]) == expected
    assert np.mean([each["std"] for each in events]) / math.sqrt(2 * size) != expected


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(
    st.lists(
        st.lists(st.integers(-99, 99).map(float) | st.just(math.nan), max_size=6), min_size=1, max_size=5
    )
)
def test_moments_do_not_depend_on_the_blocks(blocks):
    values = [value for block in blocks for value in block if not math.isnan(value)]
    moments = moments_of(map(np.array, blocks))
    assert moments.members == len(values)
    np.testing.assert_allclose(moments.mean, np.mean(values) if values else np.nan, atol=1e-12)
    np.testing.assert_allclose(moments.std, np.std(values, ddof=1) if values[1:] else np.nan, atol=1e-12)


def test_a_series_is_never_in_memory_as_a_whole(tmp_path):
    with h5py.File(tmp_path / "large.h5", "w") as file:
        dataset = file.create_dataset("series", (10**6, 10), "f8", chunks=(3000, 10), fillvalue=2.0)
        tracemalloc.start()
        moments = series_moments(dataset)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < dataset.nbytes / 5
    assert set(moments.members) == {10**6}
    assert set(moments.mean) == {2}


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2286.44, 12.3, "2286 +/- 12"),
        (2.968e8, 1.1e5, "(2.9680 +/- 0.0011)e+08"),
        (0.5, None, "0.5"),
        (None, None, "-"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(value, error, text):
    assert with_error(value, error) == text


def test_an_ensemble_of_several_blocks(simulate):
    result = gpusim.open_result(
        simulate(
            box={"droplets": 5},
            method={"counts": "rounded"},
            time={"end": 1800, "every": 10},
            ensemble={"realizations": 1000, "seed": 1},
            output={"variables": ["collisions"]},
        )
    )
    assert result.summary()["variables"]["collisions"]["std"] == pytest.approx(
        result["collisions"][:, -1].std(ddof=1)
    )


def test_rounding_is_no_spread_but_that_of_1e18_droplets_is():
    assert moments_of([np.full((100_000, 2), 0.1)]).std.tolist() == [0, 0]
    left = np.random.default_rng(1).normal(1e18 - 1e14, 1e7, 1000)
    assert moments_of([left]).std == pytest.approx(left.std(ddof=1))


def test_conserved_water_has_no_spread(simulate):
    result = gpusim.open_result(simulate(box={"droplets": 1e5}, method={"counts": "fractional"}))
    assert result.summary()["variables"]["water_content"]["std"] == 0 < np.ptp(result["water_content"][:, -1])


def test_the_first_raindrops_quantiles_and_another_algorithm_are_printed(hall, tmp_path):
    result = gpusim.open_result(hall)
    table = str(result).partition("first raindrop (s)")[2].splitlines()
    assert table[1].split()[:2] == ["10%", f"{np.sort(result['first_raindrop_time'])[19]:.5g}"]
    assert "algorithm" not in str(result).partition("Kernel")[2]
    with h5py.File(shutil.copy(hall, tmp_path / "other.h5"), "r+") as file:
        file.attrs["algorithm"] = "leap"
    assert "algorithm leap" in str(gpusim.open_result(tmp_path / "other.h5"))


@pytest.mark.parametrize("leak", [0, 1e-6])
def test_the_water_budget_shows_a_leak(hall, tmp_path, leak):
    assert gpusim.open_result(hall).summary()["water_budget"] is None
    with h5py.File(shutil.copy(hall, tmp_path / "open.h5"), "r+") as file:
        ramp = np.broadcast_to(np.linspace(0, 1, 7), (200, 7))
        for name, total in {"injected": 5e-4, "condensed": 2e-4, "fallout": 3e-4}.items():
            file[name] = total * ramp
        file["water_content"][:] += (4e-4 - leak) * ramp
    result = gpusim.open_result(tmp_path / "open.h5")
    budget = result.summary()["water_budget"]
    assert budget["terms"]["fallout"] == pytest.approx(3e-4)
    assert budget["imbalance"] == pytest.approx(leak, abs=1e-16)
    assert ["+", "injected", "0.0005"] in [line.split() for line in str(result).splitlines()]
