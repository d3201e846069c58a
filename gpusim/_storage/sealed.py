"""HDF5 files of plain arrays, with a checksum of every byte after their end.

HDF5's own fletcher32 covers only the data. This covers the metadata too, and is checked before HDF5 sees any.
"""

import io
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim._errors import DamagedFile
from gpusim._storage.netcdf import HDF5_LAYOUT, add_array, dataset_in, ensure_headroom, new_file, whole_array
from gpusim._storage.versions import FORMAT_VERSION, check_format

_MARK = b"gpusim-crc32"
_TRAILER_SIZE = len(_MARK) + 4
_BLOCK = 1 << 16
_LARGEST_IN_MEMORY = 1 << 20

Arrays = Mapping[str, NDArray]
Header = dict[str, Any]


def _trailer(checksum: int) -> bytes:
    return _MARK + checksum.to_bytes(4, "little")


def _fill(file: h5py.File, header: Header, arrays: Arrays) -> None:
    file.attrs["format_version"] = FORMAT_VERSION
    for name, array in {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays}.items():
        add_array(file, name, array, checked=False)


def seal(header: Header, arrays: Arrays) -> bytes:
    ensure_headroom()
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=HDF5_LAYOUT) as file:
        _fill(file, header, arrays)
    trailer = _trailer(zlib.crc32(buffer.getbuffer()))
    buffer.seek(0, io.SEEK_END)
    buffer.write(trailer)
    return buffer.getvalue()


def write_sealed(path: Path, header: Header, arrays: Arrays) -> None:
    """A small file takes one write, which suits a network file system. A large one takes no copy."""
    if sum(array.nbytes for array in arrays.values()) < _LARGEST_IN_MEMORY:
        path.write_bytes(seal(header, arrays))
        return
    with new_file(path) as file:
        _fill(file, header, arrays)
    append_seal(path)


def _checksum(stream: BinaryIO, size: int) -> int:
    checksum = 0
    while size > 0 and (block := stream.read(min(size, _BLOCK))):
        checksum, size = zlib.crc32(block, checksum), size - len(block)
    return checksum


def append_seal(path: Path) -> None:
    with path.open("r+b") as stream:
        stream.write(_trailer(_checksum(stream, path.stat().st_size)))


def has_unbroken_seal(path: Path) -> bool:
    with path.open("rb") as stream:
        size = stream.seek(0, io.SEEK_END) - _TRAILER_SIZE
        stream.seek(max(size, 0))
        trailer = stream.read()
        stream.seek(0)
        return trailer.startswith(_MARK) and trailer == _trailer(_checksum(stream, size))


def unseal(path: Path, *, with_arrays: bool = True) -> tuple[Header, Arrays]:
    return unseal_bytes(path.read_bytes(), path, with_arrays=with_arrays)


def unseal_bytes(content: bytes, path: object, *, with_arrays: bool = True) -> tuple[Header, Arrays]:
    """Large arrays are read-only views of the bytes. `path` names them in messages."""
    if content[-_TRAILER_SIZE:] != _trailer(zlib.crc32(memoryview(content)[:-_TRAILER_SIZE])):
        raise DamagedFile(f"{path} is damaged")
    ensure_headroom()
    with h5py.File(io.BytesIO(content), "r") as file:
        check_format(path, int(file.attrs["format_version"]))
        if "header" not in file:
            raise DamagedFile(f"{path} is another kind of file")
        header = json.loads(whole_array(dataset_in(file, "header")).tobytes())
        names = [name for name in file if with_arrays and name != "header"]
        return header, {name: _array_in(content, dataset_in(file, name)) for name in names}


def _array_in(content: bytes, dataset: h5py.h5d.DatasetID) -> NDArray:
    if dataset.get_storage_size() < _BLOCK:
        return whole_array(dataset)
    return np.ndarray(dataset.shape, dataset.dtype, content, dataset.get_offset())
