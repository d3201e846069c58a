"""What `auto` chooses, the defaults that follow it, and what leaping refuses."""

import numpy as np
import pytest

import gpusim
from gpusim._case import case_from_json, sweep_points
from gpusim._method import build_tables
from gpusim._method.leap import step_at_gelation
from gpusim._model.model import Model
from gpusim.physics import radius_of_mass
from tests.support.boxes import CLOUD, box_with, case_with, equal_droplets, on_cpu
from tests.support.commands import command
from tests.support.runs import ON_CPU, case_file, run

AUTO, LEAP = {"algorithm": "auto"}, {"algorithm": "leap"}
PAPERS, FOLLOWING = ("clamped", "fractional", 8), ("exponential", "rounded", 4)
HUGE = {"box": {"droplets": 1e9}}
EQUAL = {"initial": equal_droplets("10 um", "100 cm^-3")}
DOUBLING = (1.25e-6 * 2 ** (np.arange(37) / 3)).tolist()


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
        (HUGE | EQUAL | {"collisions": {"kernel": "brownian"}}, "leap", "exponential"),
        (EQUAL | {"collisions": {"kernel": "brownian"}}, "exact", "clamped"),
        (HUGE | EQUAL | {"collisions": {"kernel": "product", "coefficient": 1e9}}, "exact", "clamped"),
        (HUGE | {"grid": {"radius_edges": DOUBLING}}, "leap", "exponential"),
        (HUGE | {"grid": {"radius_edges": [0, *DOUBLING]}}, "leap", "exponential"),
        (HUGE | {"grid": {"radius_edges": DOUBLING[::2]}}, "exact", "exponential"),
        (HUGE | {"grid": {"radius_edges": DOUBLING[:9] + DOUBLING[10:]}}, "exact", "exponential"),
    ],
)
def test_what_auto_chooses(tables, algorithm, removal):
    case = case_with(**{"method": AUTO} | tables)
    assert (build_tables(case).algorithm, case.method.removal) == (algorithm, removal)


def test_equal_droplets_leap_to_the_right_count_with_no_notice(capsys):
    constant = {"kernel": "constant", "coefficient": 5e-11}
    boxes = on_cpu(
        case_with(**EQUAL, box={"volume": 1000}, collisions=constant, method=AUTO, ensemble={"seed": 1})
    )
    boxes.advance(1000)
    assert boxes["number_concentration"][0] == pytest.approx(1e8 / (1 + 5e-11 * 1e8 * 1000 / 2), 1e-4)
    assert (boxes.algorithm, capsys.readouterr().err) == ("leap", "")


def test_auto_says_why_a_large_box_follows_every_collision():
    case = case_with(
        initial=[CLOUD, equal_droplets("30 um", 100)], box={"droplets": 1e11}, method=AUTO, time={"end": 3600}
    )
    (notice,) = gpusim.dry_run(case).notices
    assert "large enough to leap, but leaping would spread the droplets of a monodisperse mode" in notice


@pytest.mark.parametrize("per_doubling", [1, 3])
@pytest.mark.parametrize("digits", [3, 17])
def test_listed_edges_that_are_geometric_leap_as_that_grid_does(per_doubling, digits):
    def leapt(grid):
        case = case_with(grid=grid, method=AUTO, ensemble={"seed": 1}, **HUGE)
        boxes = on_cpu(case)
        boxes.advance(600)
        return boxes, " ".join(gpusim.dry_run(case).lines)

    usual, _ = leapt({"bins_per_doubling": per_doubling, "min_radius": 1.25e-6, "max_radius": 1.28e-3})
    listed, said = leapt(
        {"radius_edges": [float(f"{each:.{digits}g}") for each in radius_of_mass(usual.mass_edges)]}
    )
    np.testing.assert_array_equal(listed.mass_edges, usual.mass_edges)
    np.testing.assert_array_equal(listed.counts, usual.counts)
    assert ("grid.radius_edges moved by up to 0." in said) == (digits == 3)


def test_exact_keeps_listed_edges_as_they_were_typed():
    typed = [float(f"{each:.3g}") for each in DOUBLING]
    np.testing.assert_allclose(
        radius_of_mass(box_with(grid={"radius_edges": typed}).mass_edges), typed, 1e-12
    )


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
