"""The commands that read results: summary, plot, export and compare."""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gpusim._paths import user_path

if TYPE_CHECKING:
    from gpusim._analysis.comparison import Comparison
    from gpusim._analysis.result import Result


class ExportedTable(StrEnum):
    series = "series"
    spectra = "spectra"
    onset = "onset"


ResultFile = Annotated[Path, Argument(metavar="OUT.h5", help="A finished result.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON in SI, with null for what cannot be known.")]
Replace = Annotated[bool, Option("--overwrite", help="Replace the output if it exists.")]
_FIGURE = Option("--output", "-o", metavar="FIG.png", help="The figure: .png, .pdf or .svg.")


def summary(result: ResultFile, as_json: AsJson = False) -> None:
    """Print the main figures of a result, with standard errors."""
    from gpusim._analysis.result import open_result

    _print(open_result(result), as_json)


def plot(
    path: Annotated[Path, Argument(metavar="PATH", help="A result file or a sweep's folder.")],
    output: Annotated[Path, _FIGURE],
    overwrite: Replace = False,
) -> None:
    """Draw a result's spectra, onset and moments, or a sweep's onset."""
    from gpusim._analysis.plots import style, sweep_plot
    from gpusim._analysis.result import open_result
    from gpusim._analysis.sweep_dataset import is_sweep

    path, output = user_path(path), user_path(output)
    style.check_figure_path(output, overwrite)
    style.save(
        sweep_plot.sweep_figure(path) if is_sweep(path) else open_result(path).plot(), output
    )
    _announce(output)


def export(
    result: ResultFile,
    output: Annotated[Path, Option("--output", "-o", metavar="TABLE.csv", help="The file to write.")],
    table: Annotated[
        ExportedTable,
        Option(help="Statistics by time, or by time and bin, or each realization's event times."),
    ] = ExportedTable.series,
    overwrite: Replace = False,
) -> None:
    """Write the time series, the spectra or the onset times as CSV."""
    from gpusim._analysis.export import export_table
    from gpusim._analysis.result import open_result
    from gpusim._analysis.writing import check_output

    output = user_path(output)
    check_output(output, overwrite)
    export_table(open_result(result), table, output)
    _announce(output)


def compare(
    result: ResultFile,
    other: Annotated[
        Path | None, Argument(metavar="[OTHER]", help="Another result, or another scheme's CSV.")
    ] = None,
    bulk: Annotated[bool, Option("--bulk", help="Set the rates of three bulk schemes beside ours.")] = False,
    output: Annotated[Path | None, _FIGURE] = None,
    as_json: AsJson = False,
    overwrite: Replace = False,
) -> None:
    """Hold another result or scheme against the ensemble.

    A CSV's columns are named as the result's variables, in SI unless a unit follows in brackets: time and any
    moments, or time, radius and spectrum (water per unit ln radius).
    """
    from gpusim._analysis import comparison

    if output:
        from gpusim._analysis.plots import style

        output = user_path(output)
        style.check_figure_path(output, overwrite)
    compared = comparison.compare(result, other, bulk=bulk)
    _print(compared, as_json)
    if output:
        style.save(compared.plot(), output)
        _announce(output)


def _print(subject: "Result | Comparison", as_json: bool) -> None:
    print(json.dumps(subject.summary(), indent=2, allow_nan=False) if as_json else subject)


def _announce(output: Path) -> None:
    print(f"Wrote {output}", file=sys.stderr)
