"""The functions that run things from Python."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from gpusim._analysis.result import Result, open_result
from gpusim._analysis.sweep_summary import write_sweep_summary
from gpusim._case import Case, read_case
from gpusim._ensemble.commands import run_case, run_sweep, stored_case
from gpusim._ensemble.options import Options, parse_options
from gpusim._ensemble.stopping import StopRequest
from gpusim._errors import GpusimError, InputError, Stopped
from gpusim._paths import PathLike, resolved
from gpusim._storage.result_file import read_header

if TYPE_CHECKING:
    import xarray


def load_case(path: PathLike) -> Case:
    """Reads a case file (TOML, or the JSON of `Case.to_json`), or the case that is stored in a result."""
    return case_with_settings(path, {})


def case_with_settings(path: PathLike, settings: Mapping[str, Any]) -> Case:
    # Not for a pipe, which can be read only once.
    file = resolved(path)
    if os.access(file, os.R_OK) and file.is_file() and h5py.is_hdf5(file):
        return read_header(file).case.replace(settings)
    return read_case(path, settings)


def run(case: Case, path: PathLike | None = None, **options: Any) -> Result | None:
    """Runs an ensemble into the file `path`, or with no path into memory.

    The same call continues an unfinished run, extends a finished one whose case has a later end or more
    realizations, and otherwise leaves it alone. It returns the result, except to a shard.

    The options are those of the command: `backend`, `threads`, `devices`, `batch`, `checkpoint_every`,
    `max_wall`, `shard`, `scheduler` (which may be a Dask client), `overwrite` and `quiet`.

    An interrupt saves and then raises KeyboardInterrupt. Other signals and `max_wall` raise `Stopped`.
    """
    parsed = _checked(case, options)
    if path is not None:
        with _stoppable() as stop:
            run_case(case, resolved(path), parsed, stop)
        return None if parsed.shard else open_result(resolved(path))
    if parsed.shard or parsed.max_wall is not None:
        raise InputError("shard and max_wall need a path, to keep the work in.")
    with tempfile.TemporaryDirectory(prefix="gpusim-") as folder:
        temporary = resolved(folder) / "result.h5"
        try:
            with _stoppable() as stop:
                run_case(case, temporary, parsed, stop)
        except Stopped as stopped:
            raise GpusimError("The run was stopped, and with no path nothing of it is kept.") from stopped
        return Result._in_memory(temporary)


def resume(path: PathLike, *, until: str | float | None = None, **options: Any) -> Result | None:
    """Continues a run from its stored data alone, or extends it to `until`. The options are `run`'s."""
    return run(stored_case(resolved(path), until), path, **options)


def sweep(case: Case, path: PathLike, **options: Any) -> "xarray.Dataset | None":
    """Runs every point of a case's sweep into the folder `path`. The options are `run`'s.

    It returns the contents of `summary.h5`, except to a shard. A point that fails does not stop the others;
    `GpusimError` names it at the end.
    """
    parsed = _checked(case, options)
    with _stoppable() as stop:
        summary = sweep_and_summarise(case, resolved(path), parsed, stop)
    if summary is None:
        return None
    import xarray

    return xarray.load_dataset(summary, engine="h5netcdf")


def sweep_and_summarise(case: Case, folder: Path, options: Options, stop: StopRequest) -> Path | None:
    outcome = run_sweep(case, folder, options, stop)
    summary = write_sweep_summary(folder, outcome.points) if outcome.points and not options.shard else None
    if outcome.failure:
        raise outcome.failure
    return summary


def _checked(case: Case, options: Mapping[str, Any]) -> Options:
    if not isinstance(case, Case):
        raise InputError(
            f"case must be a gpusim.Case, not {type(case).__name__}. gpusim.load_case reads a file."
        )
    return parse_options(**options)


@contextmanager
def _stoppable() -> Iterator[StopRequest]:
    with StopRequest() as stop:
        try:
            yield stop
        except Stopped:
            if not stop.interrupted:
                raise
    if stop.interrupted:
        raise KeyboardInterrupt
