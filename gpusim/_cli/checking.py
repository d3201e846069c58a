"""The command that estimates a case's errors: check."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gpusim._cli.analysing import AsJson
from gpusim._cli.running import KeyChanges, changes_in


def check(
    case: Annotated[Path, Argument(metavar="CASE", help="A case file, a result or a sweep's folder.")],
    settings: KeyChanges = None,
    event_tolerance: Annotated[str, Option(metavar="SHARE", help="Of an event's mean time.")] = "1%",
    series_tolerance: Annotated[str, Option(metavar="SHARE", help="Of a series' largest value.")] = "5%",
    points: Annotated[
        int | None, Option(metavar="N", help="How many points of a sweep to check. Default: 3.")
    ] = None,
    effort: Annotated[
        str, Option(metavar="FACTOR", help="Multiplies the work that may go into getting past chance.")
    ] = "1",
    backend: Annotated[
        str | None, Option(metavar="NAME", help="auto (the default), cuda, cpu or numpy.")
    ] = None,
    threads: Annotated[
        int | None, Option(metavar="N", help="For cpu. Default: every core that we may use.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the errors from steps and bins.

    It runs the case again with shorter steps and finer bins, and writes no file. If an error is beyond its
    tolerance, it names the setting that should meet it, and exits with 1.
    """
    from gpusim._check.subjects import check_with_settings

    report = check_with_settings(
        case, changes_in(settings), event_tolerance, series_tolerance, points, effort, backend, threads
    )
    print(json.dumps(report.summary(), indent=2, allow_nan=False) if as_json else report, flush=True)
    raise Exit(0 if report else 1)
