"""What a run says before and after its work: forecasts, stops, and the notices of a sweep."""

import re

import pytest

import gpusim
from gpusim._ensemble import checks
from gpusim._method import build_tables
from gpusim._method.outline import TableMaker
from gpusim._method.processes import tables as process_tables
from gpusim._method.processes.cost import breakup_load
from tests.support.commands import command
from tests.support.runs import case_file, over, quick_case, quick_sweep, run_partly, sweep

RAIN = gpusim.example("equilibrium-rain")


@pytest.mark.parametrize(("name", "case"), [("run", quick_case()), ("sweep", quick_sweep())])
def test_a_stop_before_any_work_does_not_claim_to_have_saved(tmp_path, name, case):
    said = command(name, case_file(tmp_path, case), "-o", tmp_path / "out", "--max-wall", 1e-9, expect=75).err
    assert "nothing was computed" in said
    assert "saved" not in said


def test_earlier_work_does_not_count_as_this_commands(tmp_path):
    run_partly(quick_case(), tmp_path / "out.h5")
    with pytest.raises(gpusim.Stopped, match="nothing was computed"):
        gpusim.resume(tmp_path / "out.h5", max_wall=1e-9)


def test_notices_that_differ_in_their_figures_become_one():
    case = over("initial.concentration", [1e-3, 2.5e-3, 1e8, 1e13])
    below, above = [text for text in gpusim.dry_run(case).notices if "A concentration" in text]
    assert re.match(r"For 2 of 4 points: .* of 1e-09 cm\^-3 is far below .*concentration = 0.001\)", below)
    assert re.match(r"For 1 of 4 points: .* is far above", above)


def test_notices_about_different_modes_stay_apart():
    mode = {"distribution": "lognormal", "concentration": 1e8, "radius": 1e-5, "geometric_std": 1.1}
    case = over("box.droplets", [30, 40], {"initial": [mode, mode], "method.removal": "exponential"})
    assert [
        re.findall(r"For 2 of 2.*\[(.*)\] is too narrow", text) for text in gpusim.dry_run(case).notices
    ] == [
        ["initial.0"],
        ["initial.1"],
    ]


def test_the_mishaps_of_a_sweep_become_one_notice(tmp_path, capsys):
    sweep(over("ensemble.realizations", [1, 2, 3], {"grid.max_radius": "70 um"}), tmp_path)
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "outgrew" in line]
    assert "For 3 of 3 points" in line


@pytest.fixture
def no_tables_of_breakup(monkeypatch):
    monkeypatch.setattr(process_tables, "straub_fragments", lambda *_: pytest.fail("they were computed"))


def test_a_forecast_counts_breakup_without_computing_its_tables(no_tables_of_breakup):
    usual, fine = (gpusim.dry_run(RAIN.replace({"grid.bins_per_doubling": each})) for each in (4, 16))
    assert not usual.notices
    (notice,) = fine.notices
    assert "grid.bins_per_doubling" in notice
    assert re.search(r"Work: roughly \d+ min", str(fine))
    assert usual.memory_bytes < 50e6 < 650e6 < fine.memory_bytes < 1300e6  # 660 MB were measured


def test_a_slow_run_says_so_before_it_computes_its_tables(tmp_path, monkeypatch, capsys):
    def give_up(*_):
        raise gpusim.GpusimError(f"By now: {capsys.readouterr().err}")

    monkeypatch.setattr(process_tables, "straub_fragments", give_up)
    with pytest.raises(gpusim.GpusimError, match=r"By now: .*Breakup on .*grid.bins_per_doubling"):
        gpusim.run(RAIN.replace({"grid.bins_per_doubling": 16}), tmp_path / "out.h5", quiet=True)


def test_tables_that_cannot_fit_in_memory_are_refused(tmp_path, monkeypatch, no_tables_of_breakup):
    monkeypatch.setattr(checks, "spare_memory", lambda: 300e6)
    with pytest.raises(
        gpusim.InputError, match=r"only 300 MB .* min on one core. Lower grid.bins_per_doubling"
    ):
        gpusim.run(RAIN.replace({"grid.bins_per_doubling": 16}), tmp_path / "out.h5")


@pytest.mark.parametrize("changes", [{}, {"breakup.spontaneous": False, "grid.bins_per_doubling": 2}])
def test_the_forecast_of_breakups_tables_is_near_their_size(changes):
    case = RAIN.replace(changes)
    tables, outline = build_tables(case), TableMaker().outline(case)
    stored = sum(each.nbytes for each in tables.processes if each is not None)
    assert 1 <= breakup_load(case, outline).stored_bytes / stored < 1.3
    assert breakup_load(case, outline) == breakup_load(case, tables)
    assert (outline.algorithm, outline.grid.bins) == (tables.algorithm, tables.grid.bins)
