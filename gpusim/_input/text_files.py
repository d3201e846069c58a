"""Opens users' files, whatever program saved them."""

import codecs
import itertools
import stat
from pathlib import Path
from typing import BinaryIO

from gpusim._errors import InputError
from gpusim._input.problems import shown

# UTF-32's little-endian mark starts like UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PIECE_BYTES = 2**20
_MEGABYTES = {"case file": 100, "table": 500}
# Only JSON holds the contents of tables.
MOST_TOML_BYTES = 10**6
CASE_FILE_LIMITS = f"1 MB for a case file, or {_MEGABYTES['case file']} MB if it is JSON"


def _until_past(limit: int, file: BinaryIO) -> bytes:
    """In pieces, since one read would reserve the whole limit."""
    pieces = iter(lambda: file.read(_PIECE_BYTES), b"")
    return b"".join(itertools.islice(pieces, limit // _PIECE_BYTES + 1))


def read_bytes(path: Path, kind: str, count: int | None = None) -> bytes:
    """The first `count` bytes, or all, of a "case file" or a "table" that is within its size limit."""
    limit = _MEGABYTES[kind] * 10**6
    try:
        status = path.stat()
        if kind == "table" and not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file.")
        if status.st_size <= limit:
            with path.open("rb") as file:
                # A case may come from a pipe, which has no size.
                content = file.read(count) if count else _until_past(limit, file)
            if len(content) <= limit:
                return content
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{shown(str(path))} is not a possible file name.") from None
    limits = CASE_FILE_LIMITS if kind == "case file" else f"{_MEGABYTES[kind]} MB for a {kind}"
    raise InputError(f"{path} is over the limit of {limits}.")


def encoding_of(start: bytes, path: Path) -> str:
    """The Unicode encoding of a text that starts with these bytes."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or an archive: save or unpack it as plain text.")
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    if b"\0" in start:
        raise InputError(f"{path} is not a text file.")
    return "utf-8-sig"


def decoded(content: bytes, path: Path) -> str:
    """The text, with every kind of line ending turned into a newline."""
    encoding = encoding_of(content[:4096], path)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
