"""Small HDF5 files of plain arrays, with a checksum of every byte after their end.

HDF5's own fletcher32 covers only the data. This covers the metadata too, and is checked before HDF5 sees any.
"""

import io
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim._errors import DamagedFile
from gpusim._storage.versions import FORMAT_VERSION, check_format

# The oldest layout in which all of HDF5's own structures carry checksums.
HDF5_LAYOUT = ("v110", "v110")
_MARK = b"gpusim-crc32"
_TRAILER_SIZE = len(_MARK) + 4

Arrays = Mapping[str, NDArray]
Header = dict[str, Any]


def _trailer(content: memoryview) -> bytes:
    return _MARK + zlib.crc32(content).to_bytes(4, "little")


def seal(header: Header, arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=HDF5_LAYOUT) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        for name, array in arrays.items():
            file[name] = array
    trailer = _trailer(buffer.getbuffer())
    buffer.seek(0, io.SEEK_END)
    buffer.write(trailer)
    return buffer.getvalue()


def unseal(path: Path, *, with_arrays: bool = True) -> tuple[Header, Arrays]:
    content = path.read_bytes()
    if content[-_TRAILER_SIZE:] != _trailer(memoryview(content)[:-_TRAILER_SIZE]):
        raise DamagedFile(f"{path} is damaged")
    with h5py.File(io.BytesIO(content), "r") as file:
        check_format(path, int(file.attrs["format_version"]))
        header = json.loads(file["header"][()].tobytes())
        return header, {name: file[name][()] for name in file if with_arrays and name != "header"}
