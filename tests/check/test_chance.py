"""Chance neither fails a case nor passes one in silence."""

import numpy as np
import pytest

import gpusim


def test_leaping_takes_a_larger_box_and_says_so(golovin, error_of):
    case = golovin.replace(box={"droplets": 1e7})
    report, huge = gpusim.check(case), gpusim.check(golovin)
    row = error_of(report, "second_moment")
    assert row["volume"] > 1e6 * gpusim.Boxes(case).volume
    assert row["error"] == pytest.approx(
        error_of(huge, "second_moment")["error"], abs=5 * row["standard_error"]
    )
    assert "larger box" in str(report)
    assert "larger box" not in str(huge)


def test_single_drops_are_judged_in_the_cases_own_box(error_of):
    case = gpusim.example("les-cell").replace(
        box={"droplets": 1e8}, output={"variables": ["largest_mass", "rain_rate"]}
    )
    report, volume = gpusim.check(case), gpusim.Boxes(case).volume
    assert error_of(report, "rain_onset_time")["volume"] > volume
    assert (
        error_of(report, "first_raindrop_time")["volume"]
        == error_of(report, "largest_mass")["volume"]
        == volume
    )
    assert error_of(report, "first_raindrop_time")["realizations"] > 2


def test_what_is_undecided_is_said_and_more_effort_decides(small_box, error_of):
    brief = gpusim.check(small_box, event_tolerance="4%", effort=1e-4)
    assert brief.passed
    assert "rain_onset_time" in brief.undecided
    assert "Undecided" in str(brief)
    assert "within the tolerance" not in str(brief)
    longer = gpusim.check(small_box, event_tolerance="4%", effort=0.03)
    assert longer.passed
    assert not longer.undecided
    assert f"{error_of(longer, 'rain_onset_time')['realizations']:,} realizations" in str(longer)
    assert "counts as time.end" in str(longer)


def test_no_error_is_found_where_there_is_none(small_box, error_of):
    """The count under a constant kernel does not depend on the grid, so the scores are those of chance."""
    case = small_box.replace(
        collisions={"kernel": "constant", "coefficient": 1e-11},
        grid={"bins_per_doubling": 1},
        time={"every": None},
        rain={"radius": "1 cm"},
    )
    reports = [
        gpusim.check(case.replace(ensemble={"seed": seed}), series_tolerance=1e-6, effort=2e-4)
        for seed in range(60)
    ]
    assert all(reports)
    rows = [error_of(report, "number_concentration") for report in reports]
    scores = np.array([row["error"] / row["standard_error"] for row in rows])
    assert np.mean(scores**2) == pytest.approx(1, abs=4 * np.sqrt(2 / len(scores)))


def test_the_same_call_gives_the_same_report(small_box):
    def errors(seed, **options):
        return gpusim.check(small_box.replace(ensemble={"seed": seed}), effort=1e-3, **options).errors

    assert errors(None, threads=1) == errors(None, threads=2)
    assert errors(1) != errors(2)


def test_every_backend_gives_the_same_report(small_box, backend_name):
    case = small_box.replace(box={"droplets": 20}, grid={"bins_per_doubling": 1})
    report = gpusim.check(case, backend=backend_name, effort=1e-5)
    assert report.errors
    assert report.errors == gpusim.check(case, backend="cpu", effort=1e-5).errors


def test_outputs_after_a_stop_are_left_out(error_of):
    case = gpusim.example("les-cell").replace(time={"stop": "onset"}, output={"variables": ["rain_rate"]})
    report = gpusim.check(case)
    assert error_of(report, "rain_rate")["time"] < 2286
    assert error_of(report, "rain_rate")["verdict"] == "within"
