"""A finished run, read on demand."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusim._analysis.report import Report, as_html, as_text
from gpusim._analysis.source import Source
from gpusim._analysis.summary import summarise
from gpusim._analysis.summary_report import describe_summary
from gpusim._case import Case
from gpusim._input.problems import shown, suggestion
from gpusim._paths import PathLike, user_path
from gpusim._quantities import TIME_SERIES, variables_with

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Result:
    """What `run` and `open_result` return. `result["rain_onset_time"]` reads a variable as a NumPy array.

    It keeps showing the file as it was when opened, even after the run has been extended. Printing it
    gives the summary in words.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._case = source, source.header().case

    @classmethod
    def _in_memory(cls, path: Path) -> "Result":
        return cls(Source(None, path.read_bytes()))

    @property
    def case(self) -> Case:
        """The resolved case, with its seed."""
        return self._case

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self:
            with self._source.open() as file:
                return file[name][...]
        if name in TIME_SERIES:
            raise KeyError(f"{name} was not stored: output.variables leaves it out.")
        raise KeyError(f"{shown(name)} is not a variable. {suggestion(str(name), list(self))}")

    def __iter__(self) -> Iterator[str]:
        """The names of the variables."""
        return iter(variables_with(self._case.output.variables))

    def to_xarray(self) -> "xarray.Dataset":
        """Every variable, with its dimensions and units. Values are read when they are used."""
        import xarray

        return xarray.open_dataset(self._source.stream(), engine="h5netcdf", decode_timedelta=False)

    def summary(self) -> dict[str, Any]:
        """The main figures in SI, ready for JSON. What cannot be known is None."""
        with self._source.open() as file:
            return summarise(file, self._case)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the spectra, the onset times and the moments, which `savefig` writes."""
        from gpusim._analysis.plots.result_plot import result_figure

        with self._source.open() as file:
            return result_figure(file, self._case, self._source.name)

    def _report(self) -> Report:
        return describe_summary(self._source.name, self.summary())

    def __str__(self) -> str:
        return as_text(self._report())

    def __repr__(self) -> str:
        return f"<gpusim.Result {self._source.name!r}: {self._case.ensemble.realizations:,} realizations>"

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._source,)


def open_result(path: PathLike) -> Result:
    """Opens a finished result, without a lock and without reading its variables."""
    return Result(Source(user_path(path)))
