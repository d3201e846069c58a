"""Finds the files that a user names, and reads each once however many sweep points use it."""

import os
import unicodedata
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

from gpusim._errors import InputError
from gpusim._input.contents import Efficiency, Measured
from gpusim._input.efficiency import read_efficiency
from gpusim._input.first_record import below_numbered_header
from gpusim._input.found_spectrum import measured_spectrum
from gpusim._input.many_records import MeasuredRecords, Rows, measured_records
from gpusim._input.netcdf_records import netcdf_records
from gpusim._input.netcdf_spectrum import NetcdfFile, is_netcdf
from gpusim._input.problems import nearest
from gpusim._input.record_index import Records
from gpusim._input.spectrum_source import SOURCE_KEYS, SpectrumSource
from gpusim._input.table_layout import LayoutKeys, read_text_table
from gpusim._input.text_records import text_records
from gpusim._input.text_spectrum import text_spectrum
from gpusim._words import counted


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

    def _records(self, path: Path, keys: SpectrumSource) -> Records:
        layout = LayoutKeys(keys.decimal, keys.header_lines)
        return self._once(
            (path, layout, keys.size_row, keys.row is None),
            lambda: Records(below_numbered_header(read_text_table(path, layout), keys)),
        )

    def spectrum(self, keys: SpectrumSource) -> Measured:
        def read() -> Measured:
            path = self.locate(str(keys.file))
            if is_netcdf(path):
                found = self._once((path, NetcdfFile), lambda: NetcdfFile(path)).spectrum(keys)
            else:
                found = text_spectrum(self._records(path, keys), keys)
            return measured_spectrum(found, keys)

        return self._once(tuple(getattr(keys, key) for key in SOURCE_KEYS), read)

    def records(self, keys: SpectrumSource, rows: Rows) -> MeasuredRecords:
        path = self.locate(str(keys.file))
        if is_netcdf(path):
            found = netcdf_records(path, keys, rows)
        else:
            found = text_records(self._records(path, keys), keys, rows)
        found.sizes.origin = (
            f"{counted(len(found.values), 'record')} of {path.name}, such as {found.sizes.origin}"
        )
        return measured_records(found, keys)

    def efficiency(self, name: str) -> Efficiency:
        return self._once(name, lambda: read_efficiency(read_text_table(self.locate(name))))
