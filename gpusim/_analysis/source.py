"""The bytes of a result as they were when it was opened, whatever has replaced the file since."""

import io
import os
import weakref
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, BinaryIO, cast

import h5py

from gpusim._errors import InputError
from gpusim._storage.parts import parts_folder, plan_folders
from gpusim._storage.result_file import ResultHeader, read_header, reading


class Source:
    """HDF5 sees only a stream. So it takes no lock, and has no quarrel with other readers in this process."""

    def __init__(self, path: Path | None, content: bytes = b"") -> None:
        self.path, self._content, self.size = path, content, len(content)
        if path:
            self._descriptor = _open(path)
            weakref.finalize(self, os.close, self._descriptor)
            status = os.fstat(self._descriptor)
            self.size, self.name = status.st_size, str(path)
            self.path = path.resolve()
        else:
            self.name = "the result in memory"

    def __reduce__(self) -> tuple[Any, ...]:
        """A descriptor means nothing in another process."""
        return Source, (self.path, self._content)

    def read_at(self, offset: int, size: int) -> bytes:
        return (
            os.pread(self._descriptor, size, offset) if self.path else self._content[offset : offset + size]
        )

    def stream(self) -> BinaryIO:
        return cast(BinaryIO, _Stream(self))

    def header(self) -> ResultHeader:
        return read_header(_Stream(self))

    def open(self) -> AbstractContextManager[h5py.File]:
        return reading(_Stream(self))


class _Stream(io.RawIOBase):
    """Keeps its own position, so that threads and forked processes can share a source."""

    def __init__(self, source: Source) -> None:
        self._source, self._position = source, 0

    def __str__(self) -> str:
        return self._source.name

    def __reduce__(self) -> tuple[Any, ...]:
        return _Stream, (self._source,)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._source.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        content = self._source.read_at(self._position, len(target))
        target[: len(content)] = content
        self._position += len(content)
        return len(content)


def _open(path: Path) -> int:
    try:
        if path.is_file():
            return os.open(path, os.O_RDONLY)
        raise InputError(_why_not_a_result(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}.") from error


def _why_not_a_result(path: Path) -> str:
    if (path / "points").is_dir():
        return f"{path} is a sweep's folder. Its figures are in summary.csv, and its results under points/."
    if path.exists():
        return f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}, but a result is needed."
    if plan_folders(path.resolve()):
        return (
            f"{path} is not finished: its work so far is in {parts_folder(path)}. "
            "gpusim status shows what is left, and gpusim resume continues it."
        )
    return f"There is no result at {path}."
