"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys
from typing import Annotated

import typer

from gpusim._cli import analysing, installation, running
from gpusim._errors import GpusimError, InputError, Stopped

_EXIT_CODES = ((InputError, 2), (Stopped, 75))


def _show_version(wanted: bool) -> None:
    if wanted:
        from gpusim._storage.versions import gpusim_version

        print(f"gpusim {gpusim_version()}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Exact stochastic droplet coalescence for large ensembles.

    Exit codes: 0 done; 2 bad input; 75 stopped early, with everything saved; 1 any other failure.
    """


def _application() -> typer.Typer:
    application = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in (
        running.run,
        running.resume,
        running.sweep,
        running.status,
        analysing.summary,
        analysing.plot,
        analysing.export,
        analysing.compare,
        installation.validate,
        installation.doctor,
        installation.example,
    ):
        application.command()(command)
    return application


def main(arguments: list[str] | None = None) -> None:
    """Always ends with SystemExit."""
    try:
        _application()(arguments, prog_name="gpusim")
    except (GpusimError, OSError, MemoryError) as error:
        code = next((code for kind, code in _EXIT_CODES if isinstance(error, kind)), 1)
        print(error if code == 75 else f"Error: {str(error) or 'out of memory.'}", file=sys.stderr)
        sys.exit(code)
