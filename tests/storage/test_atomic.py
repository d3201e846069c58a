import errno
import os
import threading
import time
from collections import defaultdict

import pytest

from gpusim._storage import atomic
from tests.support.file_steps import before_each_step
from tests.support.runs import names_in, quick_sweep, sweep


def test_each_file_is_synced_before_its_rename_and_its_folder_before_anything_is_removed(tmp_path):
    by_thread = defaultdict(list)
    with pytest.MonkeyPatch.context() as patch:
        before_each_step(patch, lambda *step: by_thread[threading.current_thread()].append(step))
        sweep(quick_sweep(), tmp_path, checkpoint_every=0)
    steps = [step for each in by_thread.values() for step in each]
    unsynced, published = set(), set()
    for position, (kind, *paths) in enumerate(steps):
        if kind in ("write", "stream"):
            assert ".gpusim-tmp" in str(paths[0]), "a file was changed in place"
            unsynced.update([paths[0], *(each for each in paths[0].parents if ".gpusim-tmp" in str(each))])
        elif kind == "fsync":
            unsynced.discard(paths[0])
        elif kind == "rename" and paths[0].name.startswith(".gpusim-tmp"):
            assert ("fsync", paths[0]) in steps[:position]
            assert not unsynced
            assert steps[position + 1] == ("fsync", paths[1].parent)
            published.add(paths[1].name)
    assert published >= {"points", "sweep.json", "checkpoint-000000.h5", "part-000002.h5", "summary.h5"}
    assert published >= {path.name + end for path in tmp_path.glob("points/*.h5") for end in ("", ".parts")}


def test_only_the_first_folder_is_published(tmp_path):
    (tmp_path / "plan").mkdir()
    assert atomic.publish_folder(tmp_path / "plan", {"a/x": b"first"})
    assert not atomic.publish_folder(tmp_path / "plan", {"b/x": b"second"})
    assert [path.read_bytes() for path in tmp_path.rglob("x")] == [b"first"]


def test_only_abandoned_temporary_files_are_removed(tmp_path):
    ours, recent, users = (
        atomic.temporary_name(tmp_path),
        ".gpusim-tmp-00000000-1-00000000",
        ".gpusim-tmp-notes",
    )
    dead = ours.name.replace(f"-{os.getpid()}-", f"-{2**30}-")
    old = ".gpusim-tmp-00000000-2-00000000"
    for name in (ours.name, recent, users, dead, old):
        (tmp_path / name).touch()
    for name in (ours.name, users, old):
        os.utime(tmp_path / name, (0, time.time() - 3 * 86400))
    atomic.remove_abandoned(tmp_path)
    assert set(names_in(tmp_path)) == {ours.name, recent, users}


def test_a_file_system_may_refuse_to_sync_folders_but_not_files(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", refuse)
    atomic.sync(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="Invalid"):
        atomic.sync(tmp_path / "file")
