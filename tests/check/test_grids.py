"""A refined case differs in one thing, on every kind of grid."""

import pytest

import gpusim
from gpusim._check.variants import pinned, split_bins
from gpusim._method import build_tables
from gpusim._model import grid as grids

GRIDS = {
    "geometric": {"bins_per_doubling": 1, "min_radius": "5 um", "max_radius": "90 um"},
    "even steps": {"radius_step": "7 um"},
    "even steps, from within the first": {"radius_step": "7 um", "min_radius": "2 um"},
    "listed": {"radius_edges": [2e-6, 8e-6, 16e-6, 28e-6, 45e-6, 80e-6]},
}


@pytest.mark.parametrize("keys", GRIDS.values(), ids=GRIDS)
def test_split_bins_keep_the_range_the_box_and_the_rain(small_box, keys):
    case = small_box.replace(grid=keys)
    old = build_tables(case).grid
    new = build_tables(case.replace(split_bins(case, old, 2))).grid
    assert new.bins == 4 * old.bins
    start = int(case.grid.radius_step is not None and case.grid.min_radius is None)  # it takes all below
    assert new.mass_edges[::4][start:] == pytest.approx(old.mass_edges[start:], abs=0, rel=1e-9)
    assert new.rain_bin == 4 * old.rain_bin
    assert new.volume == pytest.approx(old.volume, abs=0, rel=1e-9)


def test_pinned_defaults_do_not_follow_a_change():
    case = gpusim.example("les-cell")
    fixed, change = pinned(case, build_tables(case)), {"method.algorithm": "exact", "box.droplets": 1e3}
    assert case.replace(change).method.removal != case.method.removal
    assert fixed.replace(change).method.removal == case.method.removal
    assert fixed.replace(change).grid == case.grid


@pytest.mark.parametrize("kind", ["even steps", "listed"])
def test_a_coarse_grid_fails_and_the_named_one_passes(small_box, kind):
    case, options = small_box.replace(grid=GRIDS[kind]), {"event_tolerance": 0.03, "effort": 0.02}
    report = gpusim.check(case, **options)
    assert not report
    assert "not rain.radius" in str(report)
    assert gpusim.check(case.replace(report.settings), **options)


def test_coarser_bins_serve_where_finer_ones_would_be_too_many(golovin, error_of, monkeypatch):
    case = golovin.replace(grid={"bins_per_doubling": 4})
    usual = gpusim.check(case)
    monkeypatch.setattr(grids, "_MAX_BINS", build_tables(case).grid.bins)
    report = gpusim.check(case, series_tolerance=1e-5, effort=0.05)
    assert "coarser" in str(report)
    assert "coarser" not in str(usual)
    assert "No setting" in str(report)
    assert "grid.bins_per_doubling" not in report.settings
    assert 1 / 3 < error_of(report, "second_moment")["error"] / error_of(usual, "second_moment")["error"] < 3


def test_a_unit_grid_in_a_closed_box_has_no_error():
    report = gpusim.check(gpusim.example("alfonso-raga"))
    assert report.passed
    assert not report.errors


def test_water_that_left_the_grid_is_mentioned(golovin, error_of):
    report = gpusim.check(golovin.replace(grid={"max_radius": "200 um"}))
    assert "grid.max_radius" in str(report)
    assert error_of(report, "outflow")
    whole = gpusim.check(golovin)
    assert "grid.max_radius" not in str(whole)
    assert "outflow" not in {row["variable"] for row in whole.errors}


def test_a_law_that_goes_unphysical_cannot_pass():
    with pytest.raises(gpusim.GpusimError, match="unphysical"):
        gpusim.check(gpusim.example("collins").replace(method={"removal": "unclamped"}))
