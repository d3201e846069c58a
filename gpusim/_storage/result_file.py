"""Reads and checks a finished result."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py

from gpusim._case import Case
from gpusim._errors import DamagedFile, InputError
from gpusim._model.box import Floats
from gpusim._model.model import Tables
from gpusim._storage import encoding
from gpusim._storage.variables import variables_of
from gpusim._storage.versions import check_format


@dataclass(frozen=True, eq=False)
class ResultHeader:
    path: Path
    case: Case
    times: Floats
    token: str  # of the plan that made it
    stream_version: int


def case_checksum(text: str) -> int:
    """HDF5 keeps text attributes where its own checksums do not reach."""
    return zlib.crc32(text.encode(errors="replace"))


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Opens a result with no lock. Whatever HDF5 cannot read inside the block becomes a DamagedFile."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            if "format_version" not in file.attrs:
                raise DamagedFile(f"{path} is not a gpusim result.")
            check_format(path, int(file.attrs["format_version"]))
            yield file
    except (FileNotFoundError, InputError):
        raise
    except (PermissionError, IsADirectoryError) as error:
        reason = "it is a folder" if path.is_dir() else "permission denied"
        raise InputError(f"Cannot read {path}: {reason}.") from error
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise DamagedFile(f"{path} is damaged, or is not a gpusim result ({error}).") from error


def stored_tables(file: h5py.File) -> Tables:
    return encoding.decode_tables({name: dataset[()] for name, dataset in file["tables"].items()})


def read_tables(path: Path) -> Tables:
    with reading(path) as file:
        return stored_tables(file)


def read_header(path: Path) -> ResultHeader:
    with reading(path) as file:
        text = file.attrs["case"]
        if case_checksum(text) != file.attrs["case_crc32"]:
            raise DamagedFile(f"{path} is damaged: its case does not match its checksum.")
        case = encoding.decode_case(text, lambda: read_tables(path))
        return ResultHeader(
            path, case, file["time"][()], file.attrs["run_id"], int(file.attrs["stream_version"])
        )


def verify(header: ResultHeader) -> None:
    """Reads every chunk, so that its checksum is tested."""
    groups = ["tables", "state"] if header.case.output.final_state else ["tables"]
    with reading(header.path) as file:
        inner = [f"{group}/{name}" for group in groups for name in file[group]]
        for name in [*variables_of(header.case), *inner]:
            dataset = file[name]
            for chunk in dataset.iter_chunks() if dataset.chunks and dataset.size else ():
                dataset[chunk]
