"""Files and folders that appear whole or not at all, with no locks."""

import errno
import math
import os
import re
import shutil
import socket
import stat
import time
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gpusim._errors import GpusimError

_TEMPORARY = re.compile(r"\.gpusim-tmp-(?P<host>\w{8})-(?P<process>\d+)-\w{8}")
# Whether another host's process still lives cannot be asked.
_ABANDONED_AFTER_SECONDS = 24 * 3600
_FEW_INODES = 8


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def temporary_name(folder: Path) -> Path:
    return folder / f".gpusim-tmp-{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def remove_abandoned(folder: Path) -> None:
    """Removes the temporary files that killed processes left."""
    with suppress(OSError):
        for path in list(folder.iterdir()):
            if (found := _TEMPORARY.fullmatch(path.name)) and _is_abandoned(path, found):
                _remove(path)


def _is_abandoned(path: Path, name: re.Match[str]) -> bool:
    try:
        if name["host"] != _host():
            return time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS
        os.kill(int(name["process"]), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some network file systems cannot sync a folder, and have no need to.
        if not (path.is_dir() and error.errno in (errno.EINVAL, errno.ENOTSUP)):
            raise
    finally:
        os.close(descriptor)


@contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    temporary = temporary_name(folder)
    try:
        yield temporary
    finally:
        _remove(temporary)


def _inherit_access(new: Path, old: Path) -> None:
    """A private file stays private, and a shared one shared. Some file systems have no such thing."""
    with suppress(OSError):
        status = old.stat()
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
        new.chmod(stat.S_IMODE(status.st_mode))


@contextmanager
def replacing(path: Path, *, staging: Path | None = None, previous: Path | None = None) -> Iterator[Path]:
    """Yields a name to write to. That file then becomes `path`, whose old content moves to `previous`."""
    with _staged(staging or path.parent) as temporary:
        yield temporary
        sync(temporary)
        _inherit_access(temporary, path)
        if previous:
            with suppress(FileNotFoundError):
                path.replace(previous)
        temporary.replace(path)
        sync(path.parent)


def publish_folder(
    path: Path, files: Mapping[str, bytes | Callable[[Path], None]], mode: int = 0o777
) -> bool:
    """Creates a folder with its files. Of several processes only one can win, and the others get False.

    Renaming fails on a folder that holds anything, and unlike a hard link works on every file system.
    """
    with _staged(path.parent) as staging:
        staging.mkdir(mode)  # and not its parents, which someone may have moved
        for name, content in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            if callable(content):
                content(staging / name)
            else:
                (staging / name).write_bytes(content)
            sync(staging / name)
        for folder in {staging, *((staging / name).parent for name in files)}:
            sync(folder)
        remove_if_empty(path)  # not every file system renames onto an empty folder
        try:
            staging.rename(path)
        except OSError as error:
            if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
                return False
            raise
        sync(path.parent)
    return True


def remove_folder(path: Path, trash_in: Path) -> None:
    """Takes a folder away in one step, so that nobody sees half of it."""
    with _staged(trash_in) as trash, suppress(FileNotFoundError):
        path.rename(trash)


def free_inodes(path: Path) -> float:
    """How many more files and folders fit where `path` is or will be."""
    with suppress(OSError):
        status = os.statvfs(nearest_existing(path))
        if status.f_files:  # 0 where the file system has no such limit
            return status.f_favail
    return math.inf


def nearest_existing(path: Path) -> Path:
    return next(each for each in (path, *path.parents) if each.exists())


def cause_of(error: OSError, path: Path) -> str:
    if error.errno == errno.EDQUOT:
        return "the disk quota is used up, either of space or of inodes (the number of files)"
    if error.errno == errno.ENOSPC:
        # Clearing up after the failure has given a few back.
        few = free_inodes(path) < _FEW_INODES
        return "the disk has no inodes left, so it holds too many files" if few else "the disk is full"
    return (error.strerror or str(error)).lower()


def write_error(path: Path, error: OSError) -> GpusimError:
    return GpusimError(
        f"Cannot write {path}: {cause_of(error, path)}. "
        "What was saved is kept, and the same command continues from it."
    )
