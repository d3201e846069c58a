"""What run, resume, sweep and status accept and print."""

import os
import pty
import re
import sys
import threading
from functools import partial

import pytest

import gpusim
from gpusim._backends.cpu import CpuBackend
from gpusim._ensemble import reporting
from tests.support.commands import Child, command
from tests.support.runs import (
    ON_CPU,
    after_each_slice,
    case_file,
    contents,
    names_in,
    quick_case,
    quick_sweep,
    run_partly,
    sweep,
)


@pytest.fixture
def run_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return ("run", case_file(tmp_path, quick_case()), "-o", "out.h5")


def test_results_go_to_standard_output_and_the_rest_to_standard_error(run_words):
    outcome = command(*run_words, *ON_CPU)
    assert "10 realizations" in outcome.out
    assert "8.389 cm^-3 and 1 g/m^3" in outcome.err
    assert re.search(r"^Backend: cpu \(1 thread, \w+\)$", outcome.err, re.MULTILINE)
    again = command(*run_words)
    assert again.out == outcome.out
    assert again.err.endswith("out.h5 is already finished.\n")
    assert command(*run_words, "--quiet") == (0, "", "")


def test_a_finished_sweep_prints_its_onset_table(tmp_path):
    words = ("sweep", case_file(tmp_path, quick_sweep()), "-o", tmp_path / "out", *ON_CPU)
    assert "onset" not in command(*words, "--shard", "0/2").out
    said = command(*words).out
    assert "onset" in said
    assert said.startswith(str(gpusim.open_sweep(tmp_path / "out")))
    assert not command(*words, "--quiet").out


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (("--set", "box.droplets=-5"), "box.droplets"),
        (("--set", "box.dropelts=5"), "droplets"),
        (("--set", "initial.radius=9 kg"), "initial.radius"),
        (("--set", "grid.bins_per_doubling=1000"), "grid.bins_per_doubling"),
        (("--set", "droplets"), "table.key=value"),
        (("--backend", "gpu"), "backend"),
        (("--threads", "0"), "threads"),
        (("--threads", "many"), "--threads"),
        (("--batch", "-1"), "batch"),
        (("--devices", "0,0"), "devices"),
        (("--devices", "0", "--backend", "cpu"), "devices"),
        (("--shard", "2/2"), "shard"),
        (("--shard", "1"), "shard"),
        (("--max-wall", "soon"), "max-wall"),
        (("--checkpoint-every", "-1s"), "checkpoint-every"),
    ],
)
def test_bad_input_exits_with_2_names_the_key_and_writes_nothing(run_words, words, named):
    outcome = command(*run_words, *words, expect=2)
    assert named in outcome.err
    assert not outcome.out
    assert names_in() == ["case.json"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (("run", "absent.toml", "-o", "out.h5"), "absent.toml"),
        (("run", "case.json"), "-o OUT.h5"),
        (("resume", "out.h5"), "neither a result nor unfinished work"),
        (("resume", "case.json"), "not a gpusim result"),
        (("resume", "."), "is a folder"),
        (("status", "out.h5"), "neither a result nor unfinished work"),
        (("status", "."), "holds no sweep"),
        (("run", "case.json", "-o", "pipe", "--overwrite"), "a device or a pipe"),
        (("resume", "pipe"), "a device or a pipe"),
        (("status", "pipe"), "a device or a pipe"),
    ],
)
@pytest.mark.usefixtures("run_words")
def test_a_wrong_path_is_bad_input(words, complaint):
    os.mkfifo("pipe")
    assert complaint in command(*words, expect=2).err


def test_an_existing_file_is_never_overwritten_unasked(run_words, tmp_path):
    (tmp_path / "out.h5").write_text("a thesis")
    for words in ((), ("--shard", "0/2"), ("--quiet",)):
        assert "--overwrite" in command(*run_words, *words, expect=2).err
    assert "Cannot write" in command(*run_words[:-1], "out.h5/inside.h5", expect=1).err
    assert (tmp_path / "out.h5").read_text() == "a thesis"
    command(*run_words, "--overwrite")
    assert gpusim.load_case("out.h5") == quick_case()


def test_a_file_that_appears_during_the_run_is_not_overwritten(run_words, tmp_path, monkeypatch):
    after_each_slice(monkeypatch, lambda *_: (tmp_path / "out.h5").write_text("a thesis"))
    command(*run_words, expect=2)
    assert (tmp_path / "out.h5").read_text() == "a thesis"


def test_the_output_may_be_a_link_into_a_folder_yet_to_be_made(run_words, tmp_path):
    (tmp_path / "out.h5").symlink_to("scratch space/résultat.h5")
    command(*run_words, "--set", "ensemble.realizations=2", "--set", "time.end=20 min")
    assert (tmp_path / "out.h5").is_symlink()
    assert gpusim.open_result("scratch space/résultat.h5")["collisions"].shape == (2, 3)


def test_a_dry_run_describes_the_case_and_writes_nothing(run_words):
    outcome = command(*run_words, "--dry-run", "--set", "method.counts=fractional")
    for text in (
        "200 droplets",
        "1 g/m^3",
        "20 bins",
        "10 realizations with 4 outputs",
        "Memory",
        "File size",
    ):
        assert text in outcome.out
    assert 'counts = "rounded"' in outcome.err
    assert names_in() == ["case.json"]


@pytest.mark.parametrize(("verb", "make"), [("run", quick_case), ("sweep", quick_sweep)])
def test_a_dry_run_says_that_a_stop_rule_saves_work(tmp_path, verb, make):
    words = (verb, case_file(tmp_path, make()), "--dry-run")
    assert "time.stop" not in command(*words).out
    assert "less what time.stop saves" in command(*words, "--set", "time.stop=onset").out


def test_a_setting_that_the_sweep_would_replace_is_refused(tmp_path):
    words = ("sweep", case_file(tmp_path, quick_sweep()), "--dry-run", "--set")
    for setting in ("Box.Droplets=50", "box.volume=1 cc"):
        assert "the sweep sets box.droplets" in command(*words, setting, expect=2).err
    assert "2 points" in command(*words, "sweep.box.droplets=[50]").out


def test_a_dry_run_of_a_sweep_says_what_is_left(tmp_path):
    words = ("sweep", case_file(tmp_path, quick_sweep()), "--dry-run")
    assert "4 points; to go: 40 realizations" in command(*words).out
    sweep(quick_sweep({"sweep.box.droplets": [30]}), tmp_path / "out")
    before = contents(tmp_path)
    said = command(*words, "-o", tmp_path / "out").out
    assert "4 points; to go: 20 realizations" in said
    assert said.count(": finished") == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("changes", "notice"),
    [
        ({"grid.max_radius": "70 um"}, "outgrew the grid"),
        ({"box.droplets": 1}, "No collision is possible, because the box holds fewer than two"),
        ({"box.droplets": 3, "method.counts": "fractional"}, "fewer than two whole droplets"),
        ({"collisions.kernel": lambda x, y: 0 * x}, "the kernel is zero for every pair"),
        ({"method.counts": "fractional", "method.removal": "unclamped"}, "went unphysical"),
    ],
)
def test_notices_are_given_even_when_quiet(capsys, changes, notice):
    gpusim.run(quick_case(changes), quiet=True)
    said = capsys.readouterr().err
    assert notice in said
    assert all(line.startswith("Note: ") for line in said.splitlines())


def test_progress_comes_as_plain_lines_at_the_speed_of_this_run(run_words, tmp_path, monkeypatch):
    """On a pretended clock, each output after the first takes 100 s."""
    one_unit = ("--set", "ensemble.realizations=4", "--set", "time.every=180")
    run_partly(quick_case({"ensemble.realizations": 4, "time.every": 180}), tmp_path / "out.h5", slices=6)
    seconds = [0]
    monkeypatch.setattr(reporting, "time", type("Clock", (), {"monotonic": lambda: seconds[-1]}))
    monkeypatch.setattr(CpuBackend, "record", ticking(seconds))
    lines = command(*run_words, *one_unit, *ON_CPU).err.splitlines()
    assert lines[2:4] == ["60% done after 2 min; about 7 min left", "70% done after 3 min; about 5 min left"]


def ticking(seconds):
    record = CpuBackend.record
    return lambda *given: seconds.append(seconds[-1] + 100) or record(*given)


def on_a_terminal(monkeypatch, name):
    monkeypatch.setattr(sys, "stderr", open(name, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
    for variable in ("NO_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("TERM", "xterm")


def test_a_terminal_gets_a_bar_and_its_cursor_back(run_words, tmp_path):
    ours, theirs = pty.openpty()
    shown = bytearray()

    def watch():
        while not shown.endswith(b"\0"):
            shown.extend(os.read(ours, 4096))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    prepare = partial(on_a_terminal, name=os.ttyname(theirs))
    Child(*run_words[:-1], tmp_path / "out.h5", *ON_CPU, prepare=[prepare]).finish()
    os.write(theirs, b"\0")
    watcher.join()
    for descriptor in (ours, theirs):
        os.close(descriptor)
    assert "━" in shown.decode()
    assert b"100%" in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


def test_python_refuses_what_it_cannot_mean():
    for case, options, complaint in (
        ("case.toml", {}, "gpusim.load_case"),
        (quick_case(), {"thread": 2}, "no option thread"),
        (quick_case(), {"shard": "0/2"}, "need a path"),
    ):
        with pytest.raises(gpusim.InputError, match=complaint):
            gpusim.run(case, **options)
    for call in (lambda: gpusim.run(quick_case(), 5), lambda: gpusim.sweep(quick_sweep(), None)):
        with pytest.raises(gpusim.InputError, match="A path is needed"):
            call()
