"""Every command leaves a user's own file alone, at each path that it writes."""

import os
import shutil
from pathlib import Path

import h5py
import pytest

import gpusim
from gpusim._case import sweep_points
from tests.support.commands import command
from tests.support.runs import (
    ON_CPU,
    after_each_slice,
    assert_same_result,
    assert_same_sweep,
    case_file,
    contents,
    names_in,
    over,
    quick_case,
    run,
    sweep,
)

SWEEP = over("box.droplets", [30])
RUN_WORDS, SWEEP_WORDS = ("run", "run.json", "-o", "out.h5"), ("sweep", "sweep.json", "-o", "out")
# A command, a path that it writes, and whether --overwrite replaces a text file there.
PLACES = [
    (RUN_WORDS, "out.h5", True),
    (RUN_WORDS, "out.h5.parts", False),
    (RUN_WORDS, "out.h5.parts/notes.txt", False),
    (("resume", "out.h5"), "out.h5", None),
    (("resume", "done.h5", "--until", "1h"), "done.h5.parts", None),
    (SWEEP_WORDS, "out", False),
    (SWEEP_WORDS, "out/summary.h5", True),
    (SWEEP_WORDS, "out/summary.csv", True),
    ((*SWEEP_WORDS, "--shard", "0/2"), "out/summary.csv", None),
    (SWEEP_WORDS, "out/points", False),
    (SWEEP_WORDS, "out/points/sweep.json", False),
    (SWEEP_WORDS, "out/points/changing.json", True),
    (SWEEP_WORDS, f"out/points/{sweep_points(SWEEP)[0].identity}.h5", True),
    (("plot", "done.h5", "-o", "figure.png"), "figure.png", True),
    (("export", "done.h5", "-o", "table.csv"), "table.csv", True),
    (("compare", "done.h5", "--bulk", "-o", "figure.svg"), "figure.svg", True),
]
EACH_PLACE = pytest.mark.parametrize(
    ("words", "place", "yields"), PLACES, ids=[f"{words[0]} {place}" for words, place, _ in PLACES]
)


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run.json").write_text(quick_case().to_json())
    Path("sweep.json").write_text(SWEEP.to_json())
    run(quick_case(), "done.h5")


def write_text(path):
    path.write_text("point,file\n1,my thesis\n")


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["point"] = [1]


def link_to_text(path):
    write_text(Path("linked"))
    path.symlink_to(Path("linked").absolute())


def place_file(make, place):
    path = Path(place)
    path.parent.mkdir(parents=True, exist_ok=True)
    make(path)
    return path


@EACH_PLACE
@pytest.mark.parametrize("make", [write_text, write_hdf5, link_to_text, Path.touch])
def test_a_foreign_file_is_named_and_left_alone(words, place, yields, make):
    path = place_file(make, place)
    content = path.read_bytes()
    outcome = command(*words, expect=None)
    assert outcome.code in (1, 2)
    assert str(path.resolve() if "notes" not in place else path.parent) in outcome.err or place in outcome.err
    assert path.read_bytes() == content
    if make is write_text and yields is not None:
        assert (command(*words, "--overwrite", expect=None).code == 0) == yields
        assert (path.exists() and path.read_bytes() == content) != yields


@EACH_PLACE
@pytest.mark.parametrize("make", [lambda path: path.symlink_to(path.name), os.mkfifo], ids=["loop", "pipe"])
def test_a_loop_of_links_or_a_pipe_is_an_error_even_with_overwrite(words, place, yields, make):
    path = place_file(make, place)
    kind = path.lstat().st_mode
    assert command(*words, *["--overwrite"] * (yields is not None), expect=None).err.count("Error: ") == 1
    assert path.lstat().st_mode == kind


def test_python_names_a_loop_of_links():
    Path("loop").symlink_to("loop")
    for call in (
        lambda: run(quick_case(), "loop"),
        lambda: sweep(SWEEP, "loop/out"),
        lambda: gpusim.resume("loop"),
    ):
        with pytest.raises(gpusim.InputError, match="loop of symbolic links"):
            call()


@pytest.mark.parametrize("name", ["summary.csv", "summary.h5"])
@pytest.mark.parametrize("when", ["finished", "running", "copied"])
def test_only_a_sweeps_own_summary_is_replaced(monkeypatch, name, when):
    path = Path("out", name)
    if when == "running":
        after_each_slice(monkeypatch, lambda *_: write_text(path))
    elif when == "finished":
        command(*SWEEP_WORDS)
        write_text(path)
    else:
        sweep(SWEEP, "other")
        place_file(lambda path: shutil.copy(Path("other", name), path), path)
    assert "--overwrite" in command(*SWEEP_WORDS, expect=2).err
    assert when == "copied" or "my thesis" in path.read_text()


def test_a_replaced_table_keeps_its_mode():
    place_file(write_text, "table.csv").chmod(0o640)
    command("export", "done.h5", "-o", "table.csv", "--overwrite")
    assert Path("table.csv").stat().st_mode & 0o777 == 0o640


def rename_during_the_run(monkeypatch, old, new):
    def rename(number, worker):
        if number == 6:
            worker._await_writes(0)
            Path(old).rename(new)

    after_each_slice(monkeypatch, rename)


@pytest.mark.parametrize("words", [(), ("--shard", "0/1")])
@pytest.mark.parametrize("verb", ["run", "sweep"])
def test_a_folder_that_is_renamed_during_the_run_is_an_error_and_continues_there(tmp_path, verb, words):
    case, name = (quick_case(), "out.h5") if verb == "run" else (over("box.droplets", [20, 30, 40, 50]), "")
    source = case_file(tmp_path, case)
    with pytest.MonkeyPatch.context() as patch:
        rename_during_the_run(patch, "old", "new")
        assert (
            "was moved or removed"
            in command(verb, source, "-o", f"old/{name}", *ON_CPU, *words, expect=1).err
        )
    assert "old" not in names_in()
    assert contents(tmp_path / "new")
    for folder in ("new", "expected"):
        command(verb, source, "-o", f"{folder}/{name}", *ON_CPU)
    (assert_same_result if name else assert_same_sweep)(tmp_path / "new" / name, tmp_path / "expected" / name)


def test_parts_that_are_moved_during_the_run_are_missed_aloud(tmp_path, monkeypatch):
    rename_during_the_run(monkeypatch, "out.h5.parts", "elsewhere")
    assert "out.h5.parts was moved or removed, so its work starts again" in command(*RUN_WORDS, *ON_CPU).err
    assert_same_result(tmp_path / "out.h5", tmp_path / "done.h5")
