"""The versions that every file carries."""

from functools import cache
from importlib import metadata

from gpusim._errors import InputError

FORMAT_VERSION = 3
# Files of format 1 do not name theirs.
FORMAT_1_ALGORITHM = "exact"


@cache
def gpusim_version() -> str:
    try:
        return metadata.version("gpusim")
    except metadata.PackageNotFoundError:
        return "unknown"


def check_format(path: object, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this gpusim reads up to {FORMAT_VERSION}. "
            "Upgrade gpusim."
        )
