"""The commands that compute: run, resume and sweep, and status beside them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from gpusim._ensemble.stopping import StopRequest
from gpusim._ensemble.streams import Forgiving, drop_unwritable
from gpusim._errors import InputError
from gpusim._paths import resolved

if TYPE_CHECKING:
    from gpusim._case import Case
    from gpusim._ensemble.dry_runs import Forecast
    from gpusim._ensemble.options import Options


def _option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


CaseFile = Annotated[Path, Argument(metavar="CASE", help="A case file, or a result whose case to take.")]
BackendName = Annotated[str | None, _option("--backend", "NAME", "auto (the default), cuda, cpu or numpy.")]
Threads = Annotated[int | None, _option("--threads", "N", "For cpu. Default: every core that we may use.")]
Devices = Annotated[
    str | None, _option("--devices", "0,1", "The GPUs to use. Default: all that are visible.")
]
Batch = Annotated[int | None, _option("--batch", "N", "Realizations in flight, in whole work units.")]
CheckpointEvery = Annotated[str | None, _option("--checkpoint-every", "TIME", "Wall time. Default: 10min.")]
MaxWall = Annotated[str | None, _option("--max-wall", "TIME", "Save and exit with 75 after this long.")]
Shard = Annotated[
    str | None, _option("--shard", "K/N", "Compute share K (from 0) of N, and do not assemble.")
]
Scheduler = Annotated[
    str | None, _option("--scheduler", "ADDRESS", "A Dask scheduler, or local to start one.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only notices and errors.")]
KeyChanges = Annotated[list[str] | None, _option("--set", "TABLE.KEY=VALUE", "Change a key. Repeatable.")]
DryRun = Annotated[bool, Option("--dry-run", help="Say what the case implies, and compute nothing.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace another case's work, or another file, at the output.")
]

_NOT_OPTIONS = ("case_file", "output", "settings", "dry_run", "until")


def run(
    context: Context,
    case_file: CaseFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="OUT.h5", help="The result file.")
    ] = None,
    settings: KeyChanges = None,
    dry_run: DryRun = False,
    overwrite: Overwrite = False,
    backend: BackendName = None,
    threads: Threads = None,
    devices: Devices = None,
    batch: Batch = None,
    checkpoint_every: CheckpointEvery = None,
    max_wall: MaxWall = None,
    shard: Shard = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Run an ensemble.

    The same command continues an unfinished run and leaves a finished one alone. A later time.end or more
    realizations extend it.
    """
    with _stoppable() as stop:
        from gpusim._ensemble import commands
        from gpusim._ensemble.dry_runs import dry_run_of_case

        options, case = _options(context), _case(case_file, settings)
        if dry_run:
            _print_dry_run(dry_run_of_case(case, options))
            return
        path = _required(output, "OUT.h5")
        commands.run_case(case, path, options, stop)
    _print_summary(path, options)


def resume(
    context: Context,
    output: Annotated[Path, Argument(metavar="OUT.h5", help="The result file, finished or not.")],
    until: Annotated[str | None, _option("--until", "TIME", "Extend the run to this time.")] = None,
    backend: BackendName = None,
    threads: Threads = None,
    devices: Devices = None,
    batch: Batch = None,
    checkpoint_every: CheckpointEvery = None,
    max_wall: MaxWall = None,
    shard: Shard = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Continue or extend a run from its stored data alone."""
    with _stoppable() as stop:
        from gpusim._ensemble import commands

        options, path = _options(context), resolved(output)
        commands.run_case(commands.stored_case(path, until), path, options, stop)
    _print_summary(path, options)


def sweep(
    context: Context,
    case_file: CaseFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="The sweep's folder.")
    ] = None,
    settings: KeyChanges = None,
    dry_run: DryRun = False,
    overwrite: Overwrite = False,
    backend: BackendName = None,
    threads: Threads = None,
    devices: Devices = None,
    batch: Batch = None,
    checkpoint_every: CheckpointEvery = None,
    max_wall: MaxWall = None,
    shard: Shard = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Run every point of a case's [sweep] table.

    It writes DIR/points/IDENTITY.h5, DIR/summary.h5 and DIR/summary.csv, and continues as run does.
    """
    with _stoppable() as stop:
        from gpusim._api import sweep_and_summarise
        from gpusim._case.sweeps import refuse_overridden
        from gpusim._ensemble.dry_runs import dry_run_of_sweep

        options, case = _options(context), _case(case_file, settings)
        refuse_overridden(case, _changes(settings))
        if dry_run:
            _print_dry_run(dry_run_of_sweep(case, output and _required(output, "DIR"), options))
            return
        summary = sweep_and_summarise(case, _required(output, "DIR"), options, stop)
    if options.quiet:
        return
    if summary:
        from gpusim._analysis.sweep_dataset import open_sweep

        _print_epilogue(f"{open_sweep(summary.parent)}\n\nWrote {summary} and {summary.with_suffix('.csv')}")
    else:
        _print_epilogue(_SHARD_DONE)


def status(
    path: Annotated[Path, Argument(metavar="PATH", help="A result file or a sweep's folder.")],
) -> None:
    """Say what is done, what is left, and how long it should take."""
    from gpusim._ensemble.status import describe_status

    print("\n".join(describe_status(resolved(path))))


_SHARD_DONE = "This shard's share is done. The same command without --shard assembles the result."


@contextmanager
def _stoppable() -> Iterator[StopRequest]:
    """Entered before the slow imports, so that an early signal is a stop like any other."""
    try:
        with StopRequest(ends_process=True) as stop:
            yield stop
    except KeyboardInterrupt:
        print(
            "Stopped at once. The same command continues from the last checkpoint.",
            file=sys.stderr,
            flush=True,
        )
        os._exit(1)  # a normal exit would wait for the threads that are saving


def _options(context: Context) -> "Options":
    from gpusim._ensemble.options import parse_options

    return parse_options(
        **{name: value for name, value in context.params.items() if name not in _NOT_OPTIONS}
    )


def _case(path: Path, settings: list[str] | None) -> "Case":
    from gpusim._api import case_with_settings

    return case_with_settings(path, _changes(settings))


def _changes(settings: list[str] | None) -> dict[str, Any]:
    from gpusim._case import parse_setting

    return dict(map(parse_setting, settings or ()))


def _required(output: Path | None, example: str) -> Path:
    if output is None:
        raise InputError(f"Say where the output goes, with -o {example}.")
    return resolved(output)


def _print_dry_run(forecast: "Forecast") -> None:
    print("\n".join(forecast.lines))
    for text in forecast.notices:
        print(f"Note: {text}", file=sys.stderr)


def _print_summary(path: Path, options: "Options") -> None:
    from gpusim._analysis.result import open_result

    if not options.quiet:
        _print_epilogue(_SHARD_DONE if options.shard else str(open_result(path)))


def _print_epilogue(text: str) -> None:
    """The work is done and saved, so a log that cannot take this changes no exit code."""
    print(text, file=Forgiving(sys.stdout))
    drop_unwritable(sys.stdout)
