"""Rare events against exact chances and brute force, and the notices where they cannot be trusted."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpusim
from gpusim._method.rare import population
from gpusim._method.rare.evidence import Evidence
from gpusim._method.rare.resampling import resampled
from gpusim._validation.measurement import STANDARD_ERRORS, mean_of
from gpusim._validation.rare_merger import chance_of_merger, chance_of_passing, early_merger
from gpusim.physics import mass_of_radius
from scripts.validation.rare_events import chance_of_collector
from scripts.validation.smoluchowski_tail import raindrops_per_volume
from tests.support.boxes import on_cpu
from tests.support.faults import failures, plant, rates_times
from tests.support.runs import run
from tests.support.searches import CLOUD, OPEN, merger, small_cloud, tiny_cloud


def test_the_references_have_their_known_values():
    assert chance_of_passing(np.full(9, 2.0), 0.1) == pytest.approx(stats.gamma.cdf(0.2, 9), rel=1e-10, abs=0)
    # From separate programs.
    assert_allclose([chance_of_merger(30, 86), chance_of_collector(912)], [9.935e-13, 9.785e-13], 1e-4)
    coarse, fine = (raindrops_per_volume(np.array([200.0]), 20e-6, points) for points in (256, 512))
    assert_allclose(1e-4 * (4 * fine - coarse) / 3, 1.19e-12, 0.02)


def test_one_in_a_billion_has_its_exact_chance():
    settings = {"time.end": 126, "rare.probability": 1e-9, "rare.boxes": 20_000, "rare.steps": 32}
    found, truth = run(merger(settings))["replicate_probability"][:, -1], chance_of_merger(30, 126)
    assert mean_of("", found, truth).passed
    assert not mean_of("", found, chance_of_merger(30, 132)).passed


def test_the_check_of_validate_notices_rates_that_are_a_little_off(monkeypatch):
    plant(monkeypatch, rates_times(0.95))
    assert failures(early_merger(on_cpu))


def test_weighing_by_the_copies_that_a_box_gets_would_be_noticed(monkeypatch):
    def biased(ranks, weights, *rest):
        drawn = resampled(ranks, weights, *rest)
        return drawn._replace(weights=weights / np.maximum(drawn.copies, 1))

    case = merger({"rare.boxes": 300, "ensemble.realizations": 60, "time.end": 800, "rare.steps": 12})
    assert mean_of("", run(case)["replicate_probability"][:, -1], chance_of_merger(30, 800)).passed
    monkeypatch.setattr(population, "resampled", biased)
    assert not mean_of("", run(case)["replicate_probability"][:, -1], chance_of_merger(30, 800)).passed


GIANTS = {
    "distribution": "lognormal",
    "concentration": 200,
    "radius": 3e-5,
    "geometric_std": 1.3,
    "max_radius": 3.4e-5,
}
ONSET = {"time.stop": "onset", "rain.fraction": 0.6}


@pytest.mark.parametrize(
    "changes", [{}, ONSET, OPEN, OPEN | ONSET], ids=["drop", "onset", "open", "open onset"]
)
def test_it_agrees_with_brute_force(changes):
    case = small_cloud(changes | {"rare.boxes": 1000, "rare.steps": 4, "time.end": 1500, "time.every": 1000})
    found = run(case)["replicate_probability"]
    same = {"method.counts": "poisson", "method.removal": "exponential", "grid.max_radius": 1e-4}
    boxes = gpusim.Boxes(case.replace(same | {"ensemble.realizations": 40_000}, rare=None), "cpu", 1)
    boxes.advance(1500)
    counted = np.isfinite(boxes["rain_onset_time" if "time.stop" in changes else "first_raindrop_time"])

    def agrees(estimates):
        error = np.hypot(stats.sem(estimates), stats.sem(counted))
        return abs(estimates.mean() - counted.mean()) < STANDARD_ERRORS * error

    assert agrees(found[:, -1])
    assert not agrees(found[:, -2])


def test_a_raindrop_at_the_start_has_its_poisson_chance():
    case = small_cloud(
        {"initial.max_radius": None, "rare.probability": 1e-7, "rare.boxes": 2000, "rare.steps": 1}
    )
    result = run(case.replace({"rain.radius": 3.5e-5, "time.end": 1, "time.every": None}))
    expected = 20 * np.exp(-((3.5 / 1.3) ** 3))
    assert mean_of("", result["replicate_probability"][:, 0], expected, allowance=1e-3 * expected).passed
    assert result["probability_upper"][0] < 1.1 * result["probability_lower"][0]


def test_an_event_that_is_sure_ends_the_search_early():
    result = run(merger({"time.end": 1e5, "time.every": 5e4, "rare.boxes": 200}))
    assert mean_of("", result["replicate_probability"][:, -1], 1).passed
    assert result["probability_upper"][-1] == 1
    assert_array_equal(result["step_probability"][:, -1], result["step_probability"][:, -5])


@pytest.mark.parametrize("changes", [{}, ONSET, OPEN], ids=["drop", "onset", "open"])
def test_paths_are_the_very_boxes_that_arrived(changes):
    result = run(small_cloud(changes | {"rare.boxes": 500, "ensemble.realizations": 4, "rare.steps": 12}))
    events, collisions = result["path_event_time"], result["path_collisions"]
    assert_array_equal(np.isfinite(collisions), result["step_time"] <= events[..., None])
    assert not (np.diff(collisions) < 0).any()
    assert np.nanmax(result["path_largest_mass"]) > mass_of_radius(2.8e-5)


def test_the_weights_of_the_paths_give_the_probability_at_every_time():
    result = run(
        merger({"rare.boxes": 1000, "ensemble.realizations": 40, "time.end": 500, "time.every": 100})
    )
    weights, events = result["path_weight"], result["path_event_time"]
    for output in (3, 4, 5):
        sampled, whole = (
            (weights * (events <= 100 * output)).sum(axis=1),
            result["replicate_probability"][:, output],
        )
        assert mean_of("", sampled - whole, 0).passed
    assert not mean_of("", (events <= 400).mean(axis=1) * whole, chance_of_merger(30, 400)).passed


def notices_of(case, capsys):
    result = run(case, quiet=True)
    told, kept = capsys.readouterr().err, result.summary()["notices"]
    assert all(text in told and text in str(result) for text in kept)
    return " ".join(kept), result


def test_a_sound_search_has_no_notice_and_marks_what_is_below_its_aim(capsys):
    text, result = notices_of(merger({"time.outputs": [220]}), capsys)
    assert not text
    assert_array_equal(result["probability_trusted"], [0, 0, 1])
    assert result["probability_lower"][-1] < chance_of_merger(30, 300) < result["probability_upper"][-1]
    assert [" ? " in line for line in str(result).splitlines() if line.startswith(("  220", "  300"))] == [
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"rare.score": "largest-drop", "time.end": 200, "rare.probability": 1e-6},
            'score = "fewest-droplets"',
        ),
        ({"rare.boxes": 300}, "raise rare.boxes to 6,300"),
        ({"ensemble.realizations": 1}, "cannot be judged"),
        ({"time.end": 200}, "below rare.probability"),
        ({"time.end": 20}, "No box had the event"),
    ],
)
def test_an_estimate_that_cannot_be_trusted_says_so(changes, words, capsys):
    text, result = notices_of(merger(changes), capsys)
    assert words in text
    assert not result["probability_trusted"].any()
    assert result.plot().axes


def test_steps_that_mostly_come_too_late_are_named(capsys):
    assert "lower time.end" in notices_of(merger({"time.end": 4000, "time.outputs": [300]}), capsys)[0]


@pytest.mark.parametrize("end", [3000, 1e5])
def test_a_time_within_one_long_step_is_not_trusted(end, capsys):
    text, result = notices_of(merger({"time.end": end, "rare.probability": 1e-2}), capsys)
    assert ("steps are too long to tell" in text) == (end != 3000)
    assert result.summary()["quantiles"][0]["trusted"] == (end == 3000)
    found = chance_of_merger(30, result.summary()["quantiles"][0]["value"])
    assert (0.007 < found < 0.013) == (end == 3000)


def test_a_time_that_is_not_reached_is_not_trusted():
    summary = run(merger({"rare.probability": 1.6e-4})).summary()
    assert summary["probability"]["trusted"][-1]
    assert (summary["quantiles"][0]["value"], summary["quantiles"][0]["trusted"]) == (None, False)


def test_one_dominant_replicate_is_named():
    def doubts(largest):
        estimates = np.outer([largest, *[1] * 9], np.linspace(0, 2e-4, 21))
        return " ".join(
            Evidence(
                merger(), np.array([0, 300.0]), estimates[:, ::20], estimates, 0 * estimates + 50
            ).doubts()
        )

    assert "one replicate of 10 holds 31%" in doubts(4)
    assert not doubts(2.9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rare.boxes": 100}, "is too few"),
        ({"method.counts": "rounded"}, "no box starts luckier"),
        ({"method.removal": "clamped"}, "slows the largest drops"),
        ({"initial.max_radius": None, "rare.probability": 1e-9}, "falls steeply within a bin"),
        (
            {"initial.max_radius": None, "rain.radius": 2e-5, "grid.max_radius": 2.4e-5},
            "beyond the grid's end",
        ),
        ({"time.stop": "onset", "box.volume": 1e-4, "grid.max_radius": 4e-5}, "outgrow the grid"),
        (
            {
                "source": {"distribution": "exponential", "concentration": 1, "radius": 1.3e-5},
                "grid.min_radius": None,
                "rare.probability": 1e-9,
            },
            "brings its largest droplets",
        ),
        (
            {
                "source": GIANTS | {"concentration": 0.01, "radius": 1e-4, "max_radius": None},
                "rare.probability": 1e-4 / 2,
                "grid": {"min_radius": None, "bins_per_doubling": 8},
            },
            "to only 1e-05 of the boxes",
        ),
        (
            {
                "initial": [CLOUD | {"max_radius": 1e-5}, GIANTS],
                "rain.radius": 4e-5,
                "rare.probability": 1e-12,
            },
            "two rare initial",
        ),
        ({"condensation.supersaturation": 1e-4}, "falsely lucky"),
    ],
)
def test_a_case_whose_tail_may_be_wrong_says_so_before_it_runs(changes, words):
    assert words not in str(gpusim.dry_run(small_cloud()))
    assert words in str(gpusim.dry_run(small_cloud(changes)))


def test_a_score_that_looks_ahead_cannot_see_the_true_future():
    seen = []

    def looks_ahead(boxes):
        boxes.advance(until=3000)
        seen.append(np.sort(boxes["first_raindrop_time"]))
        return boxes["largest_mass"]

    result = run(tiny_cloud({"rare.score": looks_ahead, "rare.steps": 1, "rare.boxes": 500}))
    assert np.isfinite(seen[0]).any()
    assert not np.isin(result["path_event_time"], np.concatenate(seen)).any()
