"""The keys of [rare], their defaults, and what is refused."""

import re

import numpy as np
import pytest

import gpusim
from gpusim._method import build_tables
from tests.support.runs import run
from tests.support.searches import merger, small_cloud, tiny_cloud

PLAIN = gpusim.example("hall").replace({"ensemble.realizations": None, "time.stop": "first-raindrop"})


def test_the_defaults_follow_the_table_there_and_back():
    case = PLAIN.replace({"rare.probability": 1e-9})
    assert (case.rare.boxes, case.rare.steps, case.rare.score) == (71_000, 100, "largest-drop")
    assert (case.ensemble.realizations, case.method.counts, case.method.removal) == (
        20,
        "poisson",
        "exponential",
    )
    assert case.grid.bins_per_doubling == 16
    assert case.replace({"rare.probability": "1e-12"}).rare.boxes == 170_000
    assert case.replace(rare=None) == case.replace({"rare.probability": None}) == PLAIN
    assert PLAIN.ensemble.realizations == 1
    assert merger().rare.score == "fewest-droplets"
    assert merger({"method.counts": None}).rare.score == "largest-drop"
    assert merger({"box.volume": 1e-4}).rare.score == "largest-drop"


def test_auto_never_leaps():
    case = PLAIN.replace({"rare.probability": 1e-9, "method.algorithm": "auto", "box.droplets": 1e8})
    assert build_tables(case).algorithm == "exact"


@pytest.mark.parametrize("grid", [{}, {"radius_step": 3e-6}, {"unit_radius": 1e-5}])
@pytest.mark.parametrize("radius", [1.2e-5, 4e-5, 7e-5])
@pytest.mark.parametrize("stop", ["onset", "first-raindrop"])
def test_the_default_grid_reaches_rain_even_if_the_box_has_too_little_water(grid, radius, stop):
    case = merger({"rain.radius": radius, "time.stop": stop, "grid": None}).replace(grid=grid)
    laid = build_tables(case).grid
    assert laid.rain_bin < laid.bins


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"method.algorithm": "leap"}, "leaping suppresses the lucky runs"),
        ({"method.algorithm": "auto", "box.droplets": 1e13}, "leaping suppresses the lucky runs"),
        ({"time.stop": None}, "set time.stop"),
        ({"time.end": 0}, "time.end above zero"),
        ({"rare.probability": 1e-16}, "from 1e-15 to 0.1"),
        ({"rare.probability": 0}, "from 1e-15 to 0.1"),
        ({"rare.probability": 1e9}, "from 1e-15 to 0.1"),
        ({"rare.probability": None}, "rare.probability is required"),
        ({"rare.score": "biggest-drop"}, "largest-drop"),
        ({"rare.boxes": 1e8, "rare.steps": 100}, "over the limit of 4e9"),
        ({"ensemble.realizations": 1e6}, "counts replicates"),
        ({"method.removal": "unclamped"}, "short of its event"),
        ({"output.spectra": 3}, "holds no bins"),
        ({"column": {"height": 100, "area": 1}, "time.stop": None}, "is for one box"),
        ({"clouds": {"initial.radius": [1e-5, 1.2e-5]}}, "is for one box"),
        ({"grid.max_radius": 2.5e-5}, "no bin of rain"),
        ({"sweep": {"rare.score": [len, abs]}}, "only among its names"),
    ],
)
def test_bad_cases_are_refused_before_any_work(changes, words):
    with pytest.raises(gpusim.InputError, match=re.escape(words)):
        gpusim.dry_run(small_cloud(changes))


def test_a_sweep_cannot_mix_searches_with_plain_ensembles():
    points = [{"rare.probability": 1e-3}, {"box.volume": 1e-6}]
    with pytest.raises(gpusim.InputError, match="Only some points"):
        gpusim.dry_run(small_cloud({"rare": None, "sweep": {"points": points}}))


@pytest.mark.parametrize(
    "use", [gpusim.Boxes, gpusim.check, lambda case: gpusim.compare(run(case), bulk=True)]
)
def test_what_needs_a_plain_ensemble_says_so(use):
    with pytest.raises(gpusim.InputError, match="rare"):
        use(tiny_cloud())


@pytest.mark.parametrize(
    ("score", "words"),
    [
        (lambda boxes: boxes["largest"], "failed on .* KeyError"),
        (lambda boxes: boxes.counts, "a number for each of the 48 boxes"),
        (lambda boxes: None, "a number for each"),
        (lambda boxes: np.full(len(boxes), np.nan), "NaN for box 0"),
    ],
)
def test_a_bad_score_is_named(score, words):
    with pytest.raises(gpusim.InputError, match=words):
        run(tiny_cloud({"rare.score": score}))
