"""A finished sweep, read on demand."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpusim._analysis.report import Report, as_html, as_text
from gpusim._analysis.summary import without_nan
from gpusim._analysis.sweep_figures import SweepFigures, read_sweep_figures
from gpusim._analysis.sweep_report import describe_sweep
from gpusim._paths import PathLike, user_path
from gpusim._storage.result_file import reading
from gpusim._words import counted

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SweepResult:
    """What `open_sweep` returns. Printing it gives the table of onset times."""

    def __init__(self, figures: SweepFigures) -> None:
        self._figures = figures

    def to_xarray(self) -> "xarray.Dataset":
        """All the points' time series, event times and spectra as one Dataset, read when they are used.

        A time series has the dimensions (point, realization, time). The swept keys are coordinates on
        `point`, with underscores for their dots, so `set_index(point=[...]).unstack()` makes them dimensions.
        Times and realizations that a point lacks are NaN. Spectra are on one common grid.
        """
        from gpusim._analysis.joined_points import joined_dataset

        return joined_dataset(self._figures)

    def summary(self) -> dict[str, Any]:
        """The swept `keys`, the `units`, and for each of the `points` its row of summary.csv.

        It is in SI and ready for JSON. What cannot be known is None.
        """
        columns = self._figures.columns
        rows = zip(*(column.values.tolist() for column in columns.values()), strict=True)
        return {
            "keys": {key.name: key.long_name for key in self._figures.keys},
            "units": {name: column.units for name, column in columns.items()},
            "points": without_nan([dict(zip(columns, row, strict=True)) for row in rows]),
        }

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: "Axes | None" = None,
        against: str | None = None,
        log: bool | None = None,
    ) -> "Figure":
        """Draws onset and its spread against each swept key, or one figure against one key.

        Args:
            kind: "onset", "first_raindrop", a time series, or any column of the summary, such as
                "rain_onset_time_q10".
            against: The swept key on the horizontal axis. For one kind, the default is the first.

        The other arguments are those of `Result.plot`. It returns the Matplotlib figure.
        """
        from gpusim._analysis.plots.sweep_plot import sweep_figure

        return sweep_figure(self._figures, kind, ax, against, log)

    def _report(self) -> Report:
        return describe_sweep(self._figures)

    def __str__(self) -> str:
        return as_text(self._report())

    def __repr__(self) -> str:
        return f"<gpusim.SweepResult {self._figures.name!r}: {counted(len(self._figures.files), 'point')}>"

    def _repr_html_(self) -> str:
        return as_html(self._report())


def open_sweep(path: PathLike) -> SweepResult:
    """Opens a finished sweep as a `SweepResult`. It takes no lock, and reads points only when they are used.

    Args:
        path: The folder that `sweep` wrote.
    """
    return SweepResult(read_sweep_figures(user_path(path)))


def is_sweep(path: Path) -> bool:
    """A folder, or the summary in it."""
    if not path.is_file():
        return path.is_dir()
    with reading(path) as file:
        return "point" in file
