"""Watches each step that changes the disk, so that a test can record it, fail it or die at it."""

import errno
import io
import itertools
import os
import signal
from collections import Counter
from pathlib import Path

from gpusim._storage import netcdf


def before_each_step(monkeypatch, action):
    """Calls `action(kind, *paths)` before each step. A small file's `write` comes halfway through it."""
    opened = {}

    def watch(name, kind, paths=lambda *arguments: arguments[:1]):
        original = getattr(os, name)

        def watched(*arguments, **keywords):
            action(kind, *map(Path, paths(*arguments)))
            return original(*arguments, **keywords)

        monkeypatch.setattr(os, name, watched)

    def open_and_remember(path, *arguments, original=os.open, **keywords):
        descriptor = original(path, *arguments, **keywords)
        opened[descriptor] = path
        return descriptor

    def write_in_halves(path, content):
        with path.open("wb", buffering=0) as file:
            file.write(content[: len(content) // 2])
            action("write", path)
            file.write(content[len(content) // 2 :])

    class WatchedFile(io.FileIO):
        def write(self, content):
            action("stream", Path(self.name))
            return super().write(content)

    monkeypatch.setattr(os, "open", open_and_remember)
    watch("fsync", "fsync", lambda descriptor: [opened[descriptor]])
    for name in ("rename", "replace"):
        watch(name, "rename", lambda *paths: paths)
    for name in ("mkdir", "unlink", "rmdir"):
        watch(name, name)
    monkeypatch.setattr(Path, "write_bytes", write_in_halves)
    monkeypatch.setattr(netcdf, "_ForgivingFile", type("File", (netcdf._ForgivingFile, WatchedFile), {}))


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_at_step(monkeypatch, step, within="", kinds=None):
    """Counts from 0, from the first step whose path holds `within`, and only steps of these kinds.

    Of a streamed file's many writes, the first and the twentieth count. It prints the fatal step.
    """
    steps, writes, begun = itertools.count(), Counter(), []

    def action(kind, *paths):
        if within in str(paths[-1]):
            begun.append(True)
        if kind == "stream":
            writes.update(paths)
            if writes[paths[0]] not in (1, 20):
                return
        if begun and kind in (kinds or [kind]) and next(steps) == step:
            print(kind, paths[-1].name, flush=True)
            die()

    before_each_step(monkeypatch, action)


def fill_disk_at_step(monkeypatch, step, kinds):
    """From that step of these kinds on, all of them fail. Returns the list of those that did."""
    steps, failed = itertools.count(), []

    def action(kind, *paths):
        if kind in kinds and next(steps) >= step:
            failed.append(kind)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before_each_step(monkeypatch, action)
    return failed
