"""SIGKILL, at any moment, loses no saved work, changes no bit and leaves nothing to clean up."""

import itertools
import random
import shutil
import signal
import sys
import threading
import time
import traceback
from functools import partial

from gpusim._backends import cpu
from gpusim._storage.parts import Parts
from tests.support.commands import Child, command
from tests.support.file_steps import die, die_at_step
from tests.support.runs import (
    ON_CPU,
    assert_same_result,
    assert_same_sweep,
    case_file,
    names_in,
    quick_case,
    run,
    saved,
    sweep,
    variables,
)

KILLED = -signal.SIGKILL
ALWAYS_SAVING = (*ON_CPU, "--checkpoint-every", 0, "--quiet")
FEW_VARIABLES = {"output.variables": ["second_moment"]}


def die_while(monkeypatch, function, delay):
    """Once something is saved and the delay is over, dies as soon as some thread is inside `function`."""
    save, has_saved = Parts.save, threading.Event()

    def save_and_tell(*arguments):
        save(*arguments)
        has_saved.set()

    def watch():
        has_saved.wait()
        time.sleep(delay)
        while not any(
            frame.f_code.co_qualname == function
            for top in sys._current_frames().values()
            for frame, _ in traceback.walk_stack(top)
        ):
            time.sleep(1e-4)
        die()

    monkeypatch.setattr(Parts, "save", save_and_tell)
    monkeypatch.setattr(cpu, "SLICE_SECONDS", 0.002)
    threading.Thread(target=watch, daemon=True).start()


def work_saved(path):
    parts = Parts.find(path)
    return sum(header["seconds"] for index in range(parts.plan.units) if (header := parts.peek(index)))


def test_fifty_kills_at_random_moments(tmp_path):
    case = quick_case({"box.droplets": 5e4, "ensemble.realizations": 64})
    expected, chance = run(case), random.Random(1)
    paths = (tmp_path / f"{number}.h5" for number in itertools.count())
    path, kills, before = next(paths), 0, 0.0
    while kills < 50:
        function = ("CpuBackend.advance", "Parts.save")[kills % 2]
        killer = partial(die_while, function=function, delay=chance.uniform(0, 0.02))
        child = Child("run", case_file(tmp_path, case), "-o", path, *ALWAYS_SAVING, prepare=[killer])
        outcome = child.finish(expect=None)
        assert (outcome.code, outcome.err) in ((KILLED, ""), (0, ""))
        if not path.exists():
            kills += 1
            assert work_saved(path) > before
            before = work_saved(path)
        else:
            assert_same_result(run(case, path), expected)
            path, before = next(paths), 0.0
    assert_same_result(run(case, path), expected)
    assert not [name for name in names_in(tmp_path) if not name.endswith((".h5", ".json"))]


def killed_at_each_step(tmp_path, name, case, output, prepare_folder=lambda folder: None, kinds=None):
    """Yields the fatal step, and a fresh folder in which the command was killed there."""
    source = case_file(tmp_path, case)
    for step in itertools.count():
        folder = tmp_path / str(step)
        folder.mkdir()
        prepare_folder(folder)
        killer = partial(die_at_step, step=step, kinds=kinds)
        outcome = Child(name, source, "-o", folder / output, *ALWAYS_SAVING, prepare=[killer]).finish(None)
        if outcome.code == 0:
            return
        assert outcome.code == KILLED
        yield outcome.out.strip(), folder


def test_a_kill_at_each_step_of_saving_and_of_assembly(tmp_path, capsys):
    case = quick_case(FEW_VARIABLES | {"ensemble.realizations": 4, "time.every": 900})
    expected, steps = variables(run(case)), set()
    for step, folder in killed_at_each_step(tmp_path, "run", case, "out.h5"):
        steps.add(step)
        if (folder / "out.h5").exists():
            assert_same_result(folder / "out.h5", expected)
        assert_same_result(run(case, folder / "out.h5"), expected)
        assert names_in(folder) == ["out.h5"], step
    assert "damaged" not in capsys.readouterr().err
    assert {step.split()[0] for step in steps} >= {"mkdir", "write", "stream", "fsync", "unlink", "rmdir"}
    targets = ("out.h5.parts", "previous-000000.h5", "checkpoint-000000.h5", "part-000000.h5", "out.h5")
    assert steps >= {f"rename {name}" for name in targets}


def test_a_killed_extension_leaves_the_old_result_or_the_new(tmp_path):
    short = quick_case(FEW_VARIABLES | {"ensemble.realizations": 2, "time.end": 600})
    longer = short.replace({"ensemble.realizations": 3, "time.end": 1200})
    old, new = variables(run(short, tmp_path / "old.h5")), variables(run(longer))
    content, lengths = (tmp_path / "old.h5").read_bytes(), []
    for step, folder in killed_at_each_step(
        tmp_path,
        "run",
        longer,
        "out.h5",
        lambda folder: (folder / "out.h5").write_bytes(content),
        ("rename", "stream", "rmdir"),
    ):
        found = variables(folder / "out.h5")
        lengths.append(len(found["time"]))
        assert_same_result(found, old if lengths[-1] == 2 else new)
        assert_same_result(run(longer, folder / "out.h5"), new)
        assert names_in(folder) == ["out.h5"], step
    assert lengths == sorted(lengths)
    assert set(lengths) == {2, 3}


def test_a_sweep_that_is_killed_while_writing_its_summary(tmp_path):
    case, steps = quick_case(FEW_VARIABLES | {"sweep": {"box.droplets": [30]}}), set()
    sweep(case, tmp_path / "expected")

    def copy_points(folder):
        shutil.copytree(tmp_path / "expected/points", folder / "out/points")

    for step, folder in killed_at_each_step(
        tmp_path, "sweep", case, "out", copy_points, ("rename", "stream")
    ):
        steps.add(step)
        sweep(case, folder / "out")
        assert_same_sweep(folder / "out", tmp_path / "expected")
    assert steps >= {"rename summary.h5", "rename summary.csv"}


def test_a_killed_shard_loses_no_finished_part(tmp_path):
    case, path = quick_case({"ensemble.realizations": 16}), tmp_path / "out.h5"
    arguments = ("run", case_file(tmp_path, case), "-o", path, "--shard", "0/2", *ON_CPU)
    Child(*arguments, prepare=[partial(die_at_step, step=0, within="part-000002")]).finish(KILLED)
    (part,) = saved(path, "part-*")
    inode = part.stat().st_ino
    command(*arguments)
    assert part.stat().st_ino == inode
    assert_same_result(run(case, path), run(case))
