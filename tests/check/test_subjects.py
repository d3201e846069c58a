"""What check takes, and what the command prints and returns."""

import json
import shlex

import pytest

import gpusim
from tests.support.commands import command


@pytest.fixture
def case_file(golovin, tmp_path):
    (path := tmp_path / "case.json").write_text(golovin.to_json())
    return path


def figures(report):
    return [(row["variable"], row["source"], row["error"]) for row in report.errors]


def test_the_exit_code_follows_the_tolerance_and_the_printed_flags_meet_it(case_file):
    assert "Passed" in command("check", case_file).out
    failed = command("check", case_file, "--series-tolerance", "1%", expect=1).out
    assert failed == command("check", case_file, "--series-tolerance", "0.01", expect=1).out
    (flags,) = [line.partition(": ")[2] for line in failed.splitlines() if "--set" in line]
    command("check", case_file, "--series-tolerance", "1%", *shlex.split(flags))
    assert list(case_file.parent.iterdir()) == [case_file]


def test_the_figures_as_json(case_file, golovin):
    printed = json.loads(command("check", case_file, "--json", "--event-tolerance", "2%").out)
    assert printed["passed"]
    assert [row["error"] for row in printed["errors"]] == [
        row["error"] for row in gpusim.check(golovin).errors
    ]


def test_a_result_is_checked_as_its_case(golovin, case_file, tmp_path):
    result = gpusim.run(golovin, tmp_path / "result.h5", quiet=True)
    expected = figures(gpusim.check(golovin))
    assert expected
    for subject in (result, tmp_path / "result.h5", str(case_file)):
        assert figures(gpusim.check(subject)) == expected


def test_a_sample_of_a_sweep(golovin, tmp_path):
    case = golovin.replace(sweep={"grid.bins_per_doubling": [1, 3, 2]}, ensemble={"realizations": 2})
    gpusim.sweep(case, tmp_path / "sweep", quiet=True)
    for subject in (case, tmp_path / "sweep", gpusim.open_sweep(tmp_path / "sweep")):
        report = gpusim.check(subject, points=2, series_tolerance="1%", effort=0.005)
        verdicts = {
            row["case"]: row["verdict"] for row in report.errors if row["variable"] == "second_moment"
        }
        assert verdicts == {
            "Point 0 (grid.bins_per_doubling = 1)": "beyond",
            "Point 2 (grid.bins_per_doubling = 2)": "within",
        }
        assert not report
        assert report.settings["grid.bins_per_doubling"] > 1
    assert "1 of the sweep's 3 points" in command("check", tmp_path / "sweep", "--points", 1).out


def test_a_python_kernel(golovin, error_of, capsys):
    case = golovin.replace(collisions={"kernel": lambda x, y: 1.5 * (x + y)})
    expected = error_of(gpusim.check(golovin), "second_moment")["error"]
    assert error_of(gpusim.check(case), "second_moment")["error"] == pytest.approx(expected, abs=1e-4)
    assert "only a table" not in capsys.readouterr().err
    stored = gpusim.check(gpusim.run(case, quiet=True))
    assert error_of(stored, "second_moment")["error"] == pytest.approx(expected, abs=1e-4)
    assert "only a table" in capsys.readouterr().err


def test_the_cases_own_notices_come_once(capsys):
    gpusim.check(gpusim.example("collins").replace(sweep={"time.end": [600, 1200]}), effort=1e-4)
    assert capsys.readouterr().err.count("Note:") == 1


def test_a_report_shows_itself(golovin):
    report = gpusim.check(golovin)
    assert repr(report) == "<gpusim.CheckReport: passed>"
    assert "<table>" in report._repr_html_()
    assert "second_moment" in report._repr_html_()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--event-tolerance 0", "event tolerance"),
        ("--event-tolerance nan", "event tolerance"),
        ("--series-tolerance 5", "below 100%"),
        ("--series-tolerance 5s", "series tolerance"),
        ("--points 0", "at least 1"),
        ("--points 2", "one case"),
        ("--effort -1", "effort"),
        ("--backend gpu", "backend"),
        ("--set grid.bins=3", "grid.bins"),
    ],
)
def test_bad_input_exits_with_2(case_file, flags, words):
    assert words in command("check", case_file, *flags.split(), expect=2).err


def test_what_is_no_case_is_refused(tmp_path):
    assert "missing.toml" in command("check", tmp_path / "missing.toml", expect=2).err
    assert "not that of a sweep" in command("check", tmp_path, expect=2).err
    with pytest.raises(gpusim.InputError, match="not dict"):
        gpusim.check({})
