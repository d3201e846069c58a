"""The reported error is within a factor of 3 of the true one, and the named setting meets the tolerance."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtri

import gpusim
from gpusim._analysis.analytic import exact_solution
from gpusim._case.case import with_defaulted
from gpusim._check import inquiry, variants
from gpusim._check.ladder import Ladder, tables_by_grid
from gpusim._options import Options

GROWTH = 1e-12  # of r^2, in m^2/s


def agree(reported, true):
    assert abs(true) > 1e-3, "the case has too small an error to test with"
    return 1 / 3 < reported / true < 3


def true_error(case, variable, exact):
    result = gpusim.run(case, quiet=True)
    errors = (result[variable].mean(axis=0) - exact(result["time"])) / exact(result["time"]).max()
    return errors[np.abs(errors).argmax()]


def moment_error(case, variable="second_moment"):
    return true_error(case, variable, lambda times: exact_solution(case).moments(times)[variable])


def test_the_comparison_can_fail():
    assert agree(0.02, 0.01)
    assert not any(agree(reported, 0.01) for reported in (0.0, 0.003, 0.031, -0.01))


@pytest.mark.parametrize("bins_per_doubling", [1, 4])
def test_golovins_second_moment(golovin, error_of, bins_per_doubling):
    case = golovin.replace(grid={"bins_per_doubling": bins_per_doubling})
    assert agree(error_of(gpusim.check(case), "second_moment")["error"], moment_error(case))


def test_the_papers_law_in_a_box_that_follows_every_collision(golovin, error_of):
    case = golovin.replace(
        box={"droplets": 2e4},
        collisions={"kernel": "constant", "coefficient": 1e-9},
        method={"algorithm": "exact"},
        ensemble={"realizations": 200},
    )
    report = gpusim.check(case, effort=0.2)
    assert {row["source"] for row in report.errors} == {"bins", "total"}
    assert agree(error_of(report, "second_moment", "bins")["error"], moment_error(case))
    # The count under a constant kernel does not depend on the grid.
    count = error_of(report, "number_concentration")
    assert abs(count["error"]) < 4.5 * count["standard_error"]


def growing_cloud(bins_per_doubling):
    return gpusim.Case(
        initial={
            "distribution": "lognormal",
            "concentration": 1e8,
            "median_radius": 1e-5,
            "geometric_std": 1.3,
        },
        box={"volume": 1e6},
        collisions={"kernel": "none"},
        condensation={"supersaturation": 0.005, "growth_coefficient": GROWTH / 0.01},
        grid={"bins_per_doubling": bins_per_doubling, "max_radius": "100 um"},
        method={"algorithm": "leap"},
        time={"end": 1800, "every": 60},
        ensemble={"seed": 1},
        output={"variables": []},
    )


def onset_error(case):
    squares = (1e-5 * 1.3 ** ndtri((np.arange(100_000) + 0.5) / 100_000)) ** 2

    def rain_share(time):
        masses = (squares + GROWTH * time) ** 1.5
        return masses[masses > 40e-6**3].sum() / masses.sum()

    exact = brentq(lambda time: rain_share(time) - 0.1, 0, 1800)
    return gpusim.run(case, quiet=True)["rain_onset_time"].mean() / exact - 1


@pytest.mark.parametrize("bins_per_doubling", [1, 2])
def test_onset_by_condensation_and_the_grid_that_mends_it(error_of, bins_per_doubling):
    case = growing_cloud(bins_per_doubling)
    report = gpusim.check(case, effort=0.1)
    assert error_of(report, "rain_onset_time")["verdict"] == "beyond"
    assert agree(error_of(report, "rain_onset_time")["error"], onset_error(case))
    assert abs(onset_error(case.replace(report.settings))) < 0.01


def test_the_named_grid_passes(golovin, error_of):
    report = gpusim.check(golovin, series_tolerance="1%")
    assert not report
    assert error_of(report, "second_moment", "bins")["setting"]["grid.bins_per_doubling"] > 1
    assert error_of(report, "number_concentration")["setting"] == {}
    mended = golovin.replace(report.settings)
    assert gpusim.check(mended, series_tolerance="1%")
    assert abs(moment_error(mended)) < 0.01


def test_a_tight_tolerance_asks_for_shorter_steps(golovin):
    case = golovin.replace(grid={"bins_per_doubling": 4})
    report = gpusim.check(case, series_tolerance="0.15%", effort=0.2)
    assert not report
    assert report.settings["method.step_scale"] < 1
    assert "time.every" not in report.settings
    assert abs(moment_error(case.replace(report.settings))) < 0.0015 < abs(moment_error(case))


def test_steps_that_only_the_outputs_end_are_halved_too(golovin, error_of, monkeypatch):
    """A scale far past the limit of a case leaves the steps to the outputs, and 100 s is too long."""

    def with_long_steps(case):
        return with_defaulted(case, {}, {"method.step_scale": 1e4})

    case = golovin.replace(
        collisions={"kernel": "constant", "coefficient": 5e-10}, time={"end": 400, "every": 100}
    )
    with monkeypatch.context() as patch:
        patch.setattr(inquiry, "pinned", lambda *given: with_long_steps(variants.pinned(*given)))
        report = gpusim.check(case)
    boxes = gpusim.Boxes(with_long_steps(case))
    errors = []
    for time in (100, 200, 300, 400):
        boxes.advance(until=time)
        exact = exact_solution(case).moments(np.array([0, time]))["number_concentration"]
        errors.append((boxes["number_concentration"][0] - exact[1]) / exact[0])
    true = max(errors, key=abs)
    assert agree(error_of(report, "number_concentration", "steps")["error"], true)
    # The count does not depend on the grid, so the steps' error must not count there again.
    assert abs(error_of(report, "number_concentration", "bins")["error"]) < abs(true) / 10


@pytest.mark.parametrize(("every", "do_they"), [(0.01, True), (1200, False)])
def test_the_named_steps_are_shorter_even_where_the_outputs_set_them(golovin, every, do_they):
    def ladder_of(case):
        ladder = Ladder(case, ["second_moment"], Options(), tables_by_grid(case))
        ladder.grow(2)
        return ladder

    case = golovin.replace(time={"end": 3 * every, "every": every})
    before = ladder_of(case)
    assert before.do_outputs_set_the_steps() == do_they
    after = ladder_of(case.replace(variants.shorter_steps(case, 2, do_they)))
    assert after.own.steps > 3 * before.own.steps


def test_fractional_counts_are_a_source_of_their_own(error_of):
    case = gpusim.example("collins").replace(output={"variables": []}, ensemble={"realizations": 4000})
    report = gpusim.check(case, effort=0.05)
    assert not report
    assert report.settings["method.counts"] == "rounded"
    times = [
        np.fmin(gpusim.run(each, quiet=True)["rain_onset_time"], case.time.end).mean()
        for each in (case, case.replace(method={"counts": "rounded"}))
    ]
    assert agree(error_of(report, "rain_onset_time", "counts")["error"], times[0] / times[1] - 1)
