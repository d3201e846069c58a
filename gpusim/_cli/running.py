"""The commands that compute: run, resume and sweep, and status beside them."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import Field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from gpusim._ensemble.stopping import StopRequest
from gpusim._errors import InputError
from gpusim._options import Options, parse_options
from gpusim._paths import resolved
from gpusim._streams import Forgiving, drop_unwritable, note

if TYPE_CHECKING:
    from gpusim._case import Case
    from gpusim._ensemble.dry_runs import Forecast


_Command = TypeVar("_Command", bound=Callable[..., None])


def _option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


CaseFile = Annotated[Path, Argument(metavar="CASE", help="A case file, or a result whose case to take.")]
KeyChanges = Annotated[list[str] | None, _option("--set", "TABLE.KEY=VALUE", "Change a key. Repeatable.")]
DryRun = Annotated[bool, Option("--dry-run", help="Say what the case implies, and compute nothing.")]


def _with_options(*left_out: str) -> Callable[[_Command], _Command]:
    """Gives a command a flag for each of the Options. It gets them as `**given`."""

    def flag(option: Field[Any]) -> inspect.Parameter:
        names = (f"--{option.name.replace('_', '-')}", *["-q"] * (option.name == "quiet"))
        metavar, text = option.metadata["metavar"], option.metadata["help"]
        kind = {"": bool, "N": int | None}.get(metavar, str | None)
        annotation = Annotated[kind, Option(*names, metavar=metavar or None, help=text, show_default=False)]  # type: ignore[valid-type]
        return inspect.Parameter(
            option.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None if metavar else False,
            annotation=annotation,
        )

    def decorate(command: _Command) -> _Command:
        *own, _ = inspect.signature(command).parameters.values()
        flags = [flag(option) for option in fields(Options) if option.name not in left_out]
        vars(command)["__signature__"] = inspect.Signature([*own, *flags])
        command.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
        return command

    return decorate


@_with_options()
def run(
    case_file: CaseFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="OUT.h5", help="The result file.")
    ] = None,
    settings: KeyChanges = None,
    dry_run: DryRun = False,
    **given: Any,
) -> None:
    """Run an ensemble.

    The same command continues an unfinished run and leaves a finished one alone. A later time.end or more
    realizations extend it.
    """
    with _stoppable() as stop:
        from gpusim._ensemble import commands
        from gpusim._ensemble.dry_runs import dry_run_of_case

        options, case = parse_options(**given), _case(case_file, settings)
        if dry_run:
            _print_dry_run(dry_run_of_case(case, options))
            return
        path = _required(output, "OUT.h5")
        commands.run_case(case, path, options, stop)
    _print_summary(path, options)


@_with_options("overwrite")
def resume(
    output: Annotated[Path, Argument(metavar="OUT.h5", help="The result file, finished or not.")],
    until: Annotated[str | None, _option("--until", "TIME", "Extend the run to this time.")] = None,
    **given: Any,
) -> None:
    """Continue or extend a run from its stored data alone."""
    with _stoppable() as stop:
        from gpusim._ensemble import commands

        options, path = parse_options(**given), resolved(output)
        commands.run_case(commands.stored_case(path, until), path, options, stop)
    _print_summary(path, options)


@_with_options()
def sweep(
    case_file: CaseFile,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="The sweep's folder.")
    ] = None,
    settings: KeyChanges = None,
    dry_run: DryRun = False,
    **given: Any,
) -> None:
    """Run every point of a case's [sweep] table.

    It writes DIR/points/IDENTITY.h5, DIR/summary.h5 and DIR/summary.csv, and continues as run does.
    """
    with _stoppable() as stop:
        from gpusim._api import sweep_and_summarise
        from gpusim._case.sweeps import refuse_overridden
        from gpusim._ensemble.dry_runs import dry_run_of_sweep

        options, case = parse_options(**given), _case(case_file, settings)
        refuse_overridden(case, changes_in(settings))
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


def _case(path: Path, settings: list[str] | None) -> "Case":
    from gpusim._api import case_with_settings

    return case_with_settings(path, changes_in(settings))


def changes_in(settings: list[str] | None) -> dict[str, Any]:
    from gpusim._case import parse_setting

    return dict(map(parse_setting, settings or ()))


def _required(output: Path | None, example: str) -> Path:
    if output is None:
        raise InputError(f"Say where the output goes, with -o {example}.")
    return resolved(output)


def _print_dry_run(forecast: "Forecast") -> None:
    print("\n".join(forecast.lines))
    for text in forecast.notices:
        note(text)


def _print_summary(path: Path, options: Options) -> None:
    from gpusim._analysis.result import open_result

    if not options.quiet:
        _print_epilogue(_SHARD_DONE if options.shard else str(open_result(path)))


def _print_epilogue(text: str) -> None:
    """The work is done and saved, so a log that cannot take this changes no exit code."""
    print(text, file=Forgiving(sys.stdout))
    drop_unwritable(sys.stdout)
