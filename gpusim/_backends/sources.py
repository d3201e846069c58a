"""Finds the C++ sources. The build runs this file too, so it imports only the standard library."""

import hashlib
import posixpath
import re
from pathlib import Path

LIBRARY_FOLDER = Path(__file__).with_name("lib")
# In the order of vector_level() in kernels/host.cpp.
INSTRUCTION_SETS = ("portable", "avx2", "avx512")
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


def kernels_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_kernels" if (package / "_kernels").is_dir() else package.parent / "kernels"


def joined_source(*entries: str) -> str:
    """Files with their own includes pasted in, since CuPy's cache does not look at included files."""
    seen: set[str] = set()

    def paste(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (kernels_folder() / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
        beside = posixpath.dirname(name)
        return _INCLUDE.sub(lambda found: paste(posixpath.normpath(posixpath.join(beside, found[1]))), text)

    return "".join(map(paste, entries))


def host_source_hash() -> str:
    return hashlib.sha256(joined_source("host.cpp").encode()).hexdigest()[:16]


def library_path(instruction_set: str) -> Path:
    return LIBRARY_FOLDER / f"kernels-{instruction_set}.so"
