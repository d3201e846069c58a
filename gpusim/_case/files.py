"""Finds the files that a case names, and reads each once however many sweep points use it."""

from pathlib import Path
from typing import Any

from gpusim._case.contents import Efficiency, Measured
from gpusim._case.schema import Mode
from gpusim._errors import InputError


class Files:
    """Lives for one operation only, so a file that was edited since is never served from memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def locate(self, name: str) -> Path:
        return self.folder / name

    def spectrum(self, mode: Mode) -> Measured:
        raise InputError("table files cannot be read yet")

    def efficiency(self, name: str) -> Efficiency:
        raise InputError("table files cannot be read yet")

    def design(self, name: str, most: int) -> tuple[dict[str, Any], ...]:
        raise InputError("table files cannot be read yet")
