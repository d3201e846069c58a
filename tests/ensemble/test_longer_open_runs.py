"""An open box that is extended keeps its grid and its algorithm, within the limits of a new run."""

import shlex

import pytest

import gpusim
from tests.support.cases import CLOUD
from tests.support.commands import command
from tests.support.open_boxes import HAZE, open_case
from tests.support.runs import ON_CPU, case_file, contents, quick_case, run, run_partly, sweep

# It holds 3e6 droplets after 10 s, which is too few to leap.
FILLING = open_case(
    "auto",
    initial=None,
    source=CLOUD | {"per": "10 min"},
    box={"volume": 0.6},
    collisions={"kernel": "none"},
    grid={"bins_per_doubling": 2},
    time={"end": 10, "outputs": [5]},
    ensemble={"realizations": 1, "seed": 1},
)


def said_on_extending(folder, case, end):
    run(case, folder / "out.h5")
    return command("resume", folder / "out.h5", "--until", end, *ON_CPU).err


def test_it_says_why_it_does_not_leap_with_a_command_that_does(tmp_path, monkeypatch):
    said = said_on_extending(tmp_path, FILLING, 100)
    assert gpusim.open_result(tmp_path / "out.h5").summary()["algorithm"].startswith("exact")
    (advice,) = [line.partition(": gpusim ")[2] for line in said.splitlines() if "would leap" in line]
    monkeypatch.chdir(tmp_path)
    command(*shlex.split(advice), *ON_CPU)
    summary = gpusim.open_result("NEW.h5").summary()
    assert (summary["algorithm"].split()[0], summary["end"]) == ("leap", 100)


@pytest.mark.parametrize(
    ("case", "end"), [(FILLING, 20), (FILLING.replace({"method.algorithm": "exact"}), 100)]
)
def test_an_extension_that_loses_nothing_gets_no_notice(tmp_path, case, end):
    said = said_on_extending(tmp_path, case, end)
    assert f"Extending {tmp_path / 'out.h5'} from 10 s to {end} s\n" in said
    assert "Note" not in said


def test_more_realizations_are_announced_too(tmp_path):
    run(quick_case(), tmp_path / "out.h5")
    source = case_file(tmp_path, quick_case({"ensemble.realizations": 12}))
    assert "from 10 to 12 realizations" in command("run", source, "-o", tmp_path / "out.h5").err


def test_a_sweep_says_it_once(tmp_path, capsys):
    case = FILLING.replace(sweep={"box.volume": [0.5, 0.6, 1e-3]})
    sweep(case, tmp_path)
    sweep(case.replace({"time.end": 100}), tmp_path)
    said = capsys.readouterr().err
    assert "3 are being extended" in said
    assert said.count("would leap") == said.count("For 2 of 3 points: An extension cannot") == 1


LIMITS = [
    ({}, 1e7, "limit of 1e12 .* A new run would leap"),
    ({"method.algorithm": "exact"}, 1e7, "limit of 1e12"),
    ({"method.algorithm": "leap"}, 1e14, "limit of 1e18"),
    ({"fallout.rate": 1.0}, 1e6, "a million steps"),
    ({"condensation.supersaturation": 0.01}, 1e9, "limit of 1 cm"),
]


@pytest.mark.parametrize("start", [run, lambda case, path: run_partly(case, path, slices=1)])
@pytest.mark.parametrize(("changes", "end", "limit"), LIMITS)
def test_a_limit_is_refused_before_any_work(tmp_path, changes, end, limit, start):
    start(FILLING.replace(changes), tmp_path / "out.h5")
    before = contents(tmp_path)
    with pytest.raises(gpusim.InputError, match=limit):
        gpusim.resume(tmp_path / "out.h5", until=end, max_wall=5)
    assert contents(tmp_path) == before


def test_one_point_over_a_limit_refuses_the_sweep(tmp_path):
    case = FILLING.replace(sweep={"box.volume": [1e-3, 0.6]})
    sweep(case, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(gpusim.InputError, match=r"box.volume = 0.6.*limit of 1e12"):
        sweep(case.replace({"time.end": 1e7}), tmp_path, max_wall=5)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("fallout", "is_short"), [(None, True), ({"depth": "1 m"}, False)])
def test_a_grid_that_drops_may_outgrow_gets_a_notice(tmp_path, fallout, is_short):
    case = FILLING.replace({"collisions.kernel": "hall", "box.volume": 1e-5}, fallout=fallout)
    said = said_on_extending(tmp_path, case, 3600)
    assert ("may outgrow it" in said) == ("outgrew the grid" in said) == is_short


@pytest.mark.parametrize(("end", "is_coarse"), [(2, False), (20, True)])
def test_a_grid_too_coarse_for_the_longer_run_gets_a_notice(tmp_path, end, is_coarse):
    tables = {"grid": {}, "time": {"end": 1}, "condensation": {"supersaturation": "0.1%"}}
    case = open_case("leap", initial=HAZE, collisions={"kernel": "none"}, **tables)
    assert ("too coarse for the extended run" in said_on_extending(tmp_path, case, end)) == is_coarse
