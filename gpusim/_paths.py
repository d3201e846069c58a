"""Paths as users give them."""

import errno
import os
from pathlib import Path

from gpusim._errors import InputError

PathLike = str | os.PathLike[str]


def user_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path is needed, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for an unknown user)


def resolved(path: PathLike) -> Path:
    """Absolute, for workers elsewhere, and through links, so that a link's target is what gets replaced."""
    given = user_path(path)
    try:
        given.stat()
    except ValueError as error:
        raise InputError(f"{str(given)!r} cannot be a path: {error}.") from None
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise InputError(f"{given} leads into a loop of symbolic links.") from None
        if error.errno == errno.ENAMETOOLONG:
            raise InputError(f"{given} is too long a name for this file system.") from None
    return Path(os.path.realpath(given))
