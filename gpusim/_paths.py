"""Paths as users give them."""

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
    return user_path(path).resolve()
