"""Finds the files that a case names, and reads each once however many sweep points use it."""

import os
import unicodedata
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

from gpusim._case.contents import Efficiency, Measured
from gpusim._case.problems import nearest
from gpusim._case.schema import READING_KEYS, Mode
from gpusim._case.tables.design import read_design
from gpusim._case.tables.efficiency import read_efficiency
from gpusim._case.tables.layout import read_text_table
from gpusim._case.tables.netcdf_spectrum import NetcdfFile, is_netcdf
from gpusim._case.tables.records import Records
from gpusim._case.tables.spectrum import measured_spectrum
from gpusim._case.tables.text_spectrum import text_spectrum
from gpusim._errors import InputError


class Files:
    """Lives for one operation only, so a file that was edited since is never served from memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._outcomes: dict[Hashable, Any] = {}

    def _once(self, key: Hashable, read: Callable[[], Any]) -> Any:
        if key not in self._outcomes:
            try:
                self._outcomes[key] = read()
            except InputError as error:
                self._outcomes[key] = error
        if isinstance(outcome := self._outcomes[key], InputError):
            raise outcome.with_traceback(None)
        return outcome

    def locate(self, name: str) -> Path:
        """Allows for a case written on Windows, and for macOS's way of storing accents."""
        # Unlike Path's methods, these raise nothing for an impossible name.
        expand, exists = os.path.expanduser, os.path.exists
        name = name.replace("\0", "?")
        spellings = [name, *(unicodedata.normalize(form, name.replace("\\", "/")) for form in ("NFC", "NFD"))]
        paths = [self.folder / expand(spelling) for spelling in spellings]
        if path := next(filter(exists, paths), None):
            return path
        siblings = paths[0].parent.glob("*") if exists(paths[0].parent) else ()
        match = nearest(paths[0].name, (sibling.name for sibling in siblings))
        raise InputError(f"{paths[0]} does not exist." + (f" Did you mean {match}?" if match else ""))

    def spectrum(self, mode: Mode) -> Measured:
        def read() -> Measured:
            path = self.locate(str(mode.file))
            if is_netcdf(path):
                found = self._once((path, NetcdfFile), lambda: NetcdfFile(path)).spectrum(mode)
            else:
                found = text_spectrum(self._once(path, lambda: Records(read_text_table(path))), mode)
            return measured_spectrum(found, mode)

        return self._once(tuple(getattr(mode, key) for key in READING_KEYS), read)

    def efficiency(self, name: str) -> Efficiency:
        return self._once(name, lambda: read_efficiency(read_text_table(self.locate(name))))

    def design(self, name: str, most: int) -> tuple[dict[str, str], ...]:
        return read_design(self.locate(name), most)
