"""The one place that decides whether a file may be replaced, for every command."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gpusim._errors import GpusimError, InputError
from gpusim._paths import resolved
from gpusim._storage import atomic


def refuse_special_file(path: Path) -> None:
    """Reading one could wait for ever, and replacing one would break whatever uses it."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a device or a pipe, not a regular file. Name an ordinary file.")


def refuse_irreplaceable(path: Path, *, as_hdf5: bool) -> None:
    """What not even --overwrite replaces. `as_hdf5` says whether the new file is HDF5."""
    if path.is_symlink():
        resolved(path)  # refuses a loop
    if path.is_dir():
        raise InputError(f"The output {path} is a folder, not a regular file. Name a file.")
    refuse_special_file(path)
    if not as_hdf5 and path.exists():
        with path.open("rb") as file:
            if file.read(4) == b"\x89HDF":
                raise InputError(f"{path} is an HDF5 file, which a table or a figure never replaces.")


def refuse_all_but_folder(path: Path) -> None:
    """A folder never replaces anything."""
    with suppress(FileNotFoundError, NotADirectoryError):  # it may go at any moment
        if not stat.S_ISDIR(resolved(path).stat().st_mode):
            raise InputError(f"{path} is a file, but a folder is needed there. Move it away.")


def require_consent(objection: InputError | None, overwrite: bool) -> None:
    """`objection` says what would be lost that is not the command's own earlier work."""
    if objection and not overwrite:
        advice = "Choose another output, or pass --overwrite to replace it (in Python, overwrite=True)."
        raise type(objection)(f"{objection} {advice}")


def check_replacement(path: Path, overwrite: bool, *, as_hdf5: bool = False) -> None:
    """For a file that the command does not know as its own."""
    refuse_irreplaceable(path, as_hdf5=as_hdf5)
    require_consent(InputError(f"{path} exists.") if path.exists() else None, overwrite)


def check_output(path: Path, overwrite: bool, *, as_hdf5: bool = False) -> None:
    """Refuses a bad place before any work is done. A table or a figure never replaces a result."""
    if not resolved(path).parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    check_replacement(path, overwrite, as_hdf5=as_hdf5)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yields the name to write to, so that the file appears whole or not at all."""
    try:
        with atomic.replacing(resolved(path)) as temporary:
            yield temporary
    except OSError as error:
        raise GpusimError(f"Cannot write {path}: {atomic.cause_of(error, path)}.") from error
