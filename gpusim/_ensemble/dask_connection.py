"""Reaches a Dask scheduler, or starts one on this machine."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from gpusim._errors import GpusimError


def import_distributed() -> Any:
    try:
        import distributed
    except ModuleNotFoundError as error:
        raise GpusimError("A scheduler needs Dask. Install gpusim with its dask extra.") from error
    return distributed


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    distributed = import_distributed()
    import dask

    # Even with no dashboard Dask opens web servers, by default on every interface and with its logs on show.
    no_pages: dict[str, list[str]] = {
        f"distributed.{server}.http.routes": [] for server in ("scheduler", "worker")
    }
    with (
        dask.config.set(no_pages),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _leave_process_group() -> None:
    """Leaves the terminal's signals to the main process, which has the workers save."""
    with suppress(OSError):
        os.setpgid(0, 0)


@contextmanager
def connected(scheduler: Any, workers: int) -> Iterator[Any]:
    """A client for an address, for "local" with this many workers, or the one given, which stays open."""
    distributed = import_distributed()
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    with ExitStack() as stack:
        address = scheduler
        if scheduler == "local":
            address = stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(distributed.Client(address, set_as_default=False))
        except (OSError, TypeError, ValueError) as error:
            raise GpusimError(f"Cannot reach the Dask scheduler at {scheduler}: {error}.") from error
        if scheduler == "local":
            client.run(_leave_process_group)
        yield client
