"""What `auto` chooses, the defaults that follow it, and what leaping refuses."""

import numpy as np
import pytest

import gpusim
from gpusim._case import case_from_json, sweep_points
from gpusim._method import build_tables
from gpusim._method.leap import step_at_gelation
from gpusim._model.model import Model
from tests.support.boxes import CLOUD, case_with, equal_droplets
from tests.support.commands import command
from tests.support.runs import ON_CPU, case_file, run

AUTO, LEAP = {"algorithm": "auto"}, {"algorithm": "leap"}
PAPERS, FOLLOWING = ("clamped", "fractional", 8), ("exponential", "rounded", 4)
HUGE = {"box": {"droplets": 1e9}}


def followers(case):
    return case.method.removal, case.method.counts, case.grid.bins_per_doubling


@pytest.mark.parametrize(
    ("tables", "algorithm", "removal"),
    [
        ({"box": {"droplets": 9.99e6}}, "exact", "exponential"),
        ({"box": {"droplets": 1e7}}, "leap", "exponential"),
        ({"box": {"droplets": 1e18}}, "leap", "exponential"),
        ({"box": {"volume": "30 L"}}, "exact", "exponential"),
        ({"box": {"volume": "40 L"}}, "leap", "exponential"),
        (HUGE | {"grid": {"radius_step": "1 um"}}, "exact", "exponential"),
        (HUGE | {"initial": equal_droplets("10 um"), "grid": {"unit_radius": "10 um"}}, "exact", "mean"),
        (HUGE | {"initial": [CLOUD, equal_droplets("30 um", 100)]}, "exact", "clamped"),
        (HUGE | {"method": AUTO | {"removal": "clamped"}}, "exact", "clamped"),
    ],
)
def test_what_auto_chooses(tables, algorithm, removal):
    case = case_with(**{"method": AUTO} | tables)
    assert (build_tables(case).algorithm, case.method.removal) == (algorithm, removal)


def test_a_narrow_spectrum_gets_a_finer_grid():
    def bins(width):
        mode = CLOUD | {"distribution": "lognormal", "geometric_std": width}
        return case_with(initial=mode, method=AUTO).grid.bins_per_doubling

    # Two bins to the standard deviation of ln(mass), which is 3 ln(width).
    assert [bins(width) for width in (1.4, 1.1, 1.03, 1.001)] == [4, 5, 16, 32]


@pytest.mark.parametrize("algorithm", ["auto", "leap"])
@pytest.mark.parametrize("carried", [lambda case: case, lambda case: case_from_json(case.to_json())])
def test_defaults_follow_the_algorithm_there_and_back(algorithm, carried):
    there = carried(carried(case_with()).replace({"method.algorithm": algorithm}))
    assert followers(there) == FOLLOWING
    assert followers(there.replace({"method.algorithm": "exact"})) == PAPERS


def test_a_written_value_stays_though_it_equals_the_default():
    case = case_with(method={"counts": "fractional"}, grid={"bins_per_doubling": 8})
    changed = case_from_json(case.to_json()).replace({"method.algorithm": "auto"})
    assert followers(changed) == ("exponential", "fractional", 8)


def test_defaults_follow_through_a_sweep():
    points = sweep_points(case_with(sweep={"method.algorithm": ["exact", "auto", "leap"]}))
    assert [followers(point.case) for point in points] == [PAPERS, FOLLOWING, FOLLOWING]


def test_defaults_follow_through_set_and_the_run_states_its_choice(tmp_path):
    source = case_file(tmp_path, case_with(ensemble={"realizations": 1}))
    changes = ("--set", "method.algorithm=auto", "--set", "box.droplets=1e15")
    assert "algorithm: leap" in command("run", source, "-o", tmp_path / "out.h5", *changes, *ON_CPU).err
    assert followers(gpusim.open_result(tmp_path / "out.h5").case) == FOLLOWING


def test_the_shipped_sweep_crosses_the_threshold():
    points = sweep_points(gpusim.example("any-volume"))
    assert [build_tables(point.case).algorithm for point in points] == ["exact"] * 4 + ["leap"] * 6


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"grid": {"radius_step": "1 um"}}, "needs a geometric grid"),
        ({"grid": {"unit_radius": "10 um"}}, "needs a geometric grid"),
        ({"grid": {"radius_edges": ["1 um", "20 um", "1 mm"]}}, "needs a geometric grid"),
        ({"method": LEAP | {"removal": "clamped"}}, 'needs method.removal = "exponential"'),
        ({"box": {"droplets": 1.1e18}}, "over the limit of 1e18"),
        ({"box": {"volume": "4 km^3"}}, "over the limit of 1e18"),
        ({"method": LEAP | {"step_scale": 2}}, "step_scale"),
        ({"method": LEAP | {"step_scale": 0}}, "step_scale"),
        ({"method": LEAP | {"step_scale": 5e-324}}, "step_scale"),
        ({"method": {}, "box": {"droplets": 1e13}}, 'algorithm = "auto"'),
        ({"method": AUTO, "box": {"droplets": 1e13}, "grid": {"radius_step": "1 um"}}, "geometric grid"),
    ],
)
def test_what_cannot_leap_is_refused_with_its_cause(tables, cause):
    with pytest.raises(gpusim.InputError, match=cause):
        gpusim.dry_run(case_with(**{"method": LEAP} | tables))


@pytest.mark.parametrize("per_doubling", [4, 16])
def test_a_kernel_that_gels_stops_the_run_shortly_before(tmp_path, per_doubling):
    gel_time = 1 / (1e11 * 6.7386e-15)  # over the coefficient times the second moment
    case = case_with(
        box={"droplets": 1e12},
        collisions={"kernel": "product", "coefficient": 1e11},
        grid={"bins_per_doubling": per_doubling},
        method=AUTO,
        time={"end": 0.89 * gel_time},
        ensemble={"realizations": 2, "seed": 1},
    )
    assert run(case)["time"][-1] == pytest.approx(0.89 * gel_time)
    source = case_file(tmp_path, case.replace({"time.end": gel_time}))
    said = command("run", source, "-o", tmp_path / "out.h5", *ON_CPU, expect=1).err
    assert "gels" in said
    assert 'algorithm = "exact"' in said


@pytest.mark.parametrize("per_doubling", [2, 6, 16])
@pytest.mark.parametrize(("kernel", "gels"), [("hall", False), ("geometric", False), ("product", True)])
def test_no_end_of_the_grid_makes_falling_drops_look_like_a_gel(kernel, gels, per_doubling):
    collisions = {"kernel": kernel} | ({"coefficient": 1e11} if gels else {})
    for radius in 4.1e-3 * 2 ** (np.arange(0, per_doubling) / (3 * per_doubling)):
        grid = {"bins_per_doubling": per_doubling, "min_radius": "20 um", "max_radius": float(radius)}
        case = case_with(collisions=collisions, grid=grid, method=LEAP, **HUGE)
        assert (step_at_gelation(Model.of(case, build_tables(case))) > 0) == gels
