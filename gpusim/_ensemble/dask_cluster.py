"""Runs tasks on a Dask cluster. Its workers read plans from, and write parts to, the shared file system."""

import logging
import os
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from gpusim._backends.choice import Choice, choose
from gpusim._backends.cpu import usable_cores
from gpusim._ensemble.deciding.sizing import deal
from gpusim._ensemble.doing.job import Job, Replan, Task
from gpusim._ensemble.doing.worker import Hooks, Worker
from gpusim._ensemble.options import Options
from gpusim._errors import GpusimError
from gpusim._storage.parts import Parts

_REALIZATIONS_FOR_A_GPU = 100_000
_POLL_SECONDS = 0.25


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


@dataclass(frozen=True)
class _Order:
    """One Dask task: units by (result path, plan token, number), which a GPU runs in shared launches."""

    units: list[tuple[Path, str, int]]
    options: Options
    realizations: int
    stop_event: str
    local_devices: tuple[int, ...]  # on a local cluster, worker k takes the k-th of these


@dataclass
class _Receipt:
    setbacks: dict[Path, Exception] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def _choice_of_worker(options: Options, realizations: int, local_devices: tuple[int, ...]) -> Choice:
    devices = options.devices
    if local_devices:
        devices = (local_devices[int(import_distributed().get_worker().name) % len(local_devices)],)
    # Dask gives a worker as many tasks at once as it has threads, so each task takes one.
    choice = choose(options.backend, realizations, options.threads or 1, devices)
    return replace(choice, devices=choice.devices[:1])


def _carry_out(order: _Order) -> _Receipt:
    """Runs on a worker."""
    distributed, receipt, options = import_distributed(), _Receipt(), order.options
    event, asked_at, stopping = distributed.Event(order.stop_event), -_POLL_SECONDS, False

    def should_stop() -> bool:
        nonlocal asked_at, stopping
        if not stopping and time.monotonic() - asked_at >= _POLL_SECONDS:
            asked_at, stopping = time.monotonic(), event.is_set()
        return stopping

    if should_stop():
        return receipt
    jobs = {}
    for path, token in dict.fromkeys((path, token) for path, token, _ in order.units):
        parts = Parts.find(path)
        if parts and parts.plan.token == token:
            jobs[path] = Job(path, parts.plan, receipt.notices.append)
        elif parts or path.exists():
            receipt.setbacks[path] = Replan()
        else:
            raise GpusimError(f"A Dask worker cannot see {path.parent}. Workers must share its file system.")

    backend = _choice_of_worker(options, order.realizations, order.local_devices).open()[0]
    tasks = deque(Task(jobs[path], number) for path, _, number in order.units if path in jobs)
    hooks = Hooks(should_stop, receipt.notices.append)
    Worker(backend, tasks, hooks, options.checkpoint_every, options.batch).run()
    receipt.setbacks |= {path: job.setback for path, job in jobs.items() if job.setback}
    return receipt


def _bundles(tasks: list[Task], on_gpus: bool, workers: int) -> list[list[Task]]:
    if not on_gpus:
        return [[task] for task in tasks]
    count = max(workers, sum(task.size for task in tasks) // _REALIZATIONS_FOR_A_GPU)
    bundles: dict[int, list[Task]] = {}
    for task, hand in zip(tasks, deal([task.cost for task in tasks], count), strict=True):
        bundles.setdefault(hand, []).append(task)
    return list(bundles.values())


def run_on_dask(tasks: list[Task], options: Options, hooks: Hooks, say: Callable[[str], None]) -> None:
    distributed, realizations = import_distributed(), sum(task.size for task in tasks)
    scheduler, options = options.scheduler, replace(options, scheduler=None)
    devices: tuple[int, ...] = ()
    workers = 0
    if scheduler == "local":
        choice = choose(options.backend, realizations, options.threads, options.devices)
        devices, workers = choice.devices, len(choice.devices) or options.threads or usable_cores()
        options = replace(options, backend=choice.name, threads=1, devices=devices or None)

    with connected(scheduler, workers) as client:
        probe = client.submit(_choice_of_worker, options, realizations, devices, pure=False)
        while not probe.done():  # a batch system may take its time to start the first worker
            if hooks.should_stop():
                return
            time.sleep(_POLL_SECONDS / 5)
        choice, workers = probe.result(), max(len(client.nthreads()), 1)
        say(f"Dask workers: {workers}. The first one's backend: {choice}")
        bundles = _bundles(tasks, choice.name == "cuda", workers)
        event = distributed.Event(f"gpusim-stop-{uuid.uuid4().hex}", client=client)
        orders = [
            _Order(
                [(job.path, job.plan.token, number) for job, number in bundle],
                options,
                realizations,
                event.name,
                devices,
            )
            for bundle in bundles
        ]
        futures = dict(zip(client.map(_carry_out, orders, pure=False), bundles, strict=True))
        try:
            _collect(distributed, futures, hooks, event)
        finally:
            if futures and client.status == "running":
                event.set()
                client.cancel(list(futures))


def _collect(distributed: Any, futures: dict[Any, list[Task]], hooks: Hooks, event: Any) -> None:
    """Empties `futures`. After a stop it waits for those that are running, so that they save."""
    arrivals: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(arrivals.put)
    stopping, failure = False, None
    while futures:
        if not stopping and (failure or hooks.should_stop()):
            stopping = True
            event.set()
            client = next(iter(futures)).client
            running = {key for keys in client.processing().values() for key in keys}
            client.cancel([each for each in futures if each.key not in running and not each.done()])
        try:
            future = arrivals.get(timeout=_POLL_SECONDS)
        except Empty:
            continue
        bundle = futures.pop(future)
        try:
            receipt = future.result()
        except distributed.KilledWorker:
            error = GpusimError("Dask workers died again and again while computing it.")
            receipt = _Receipt({task.job.path: error for task in bundle})
        except CancelledError:
            failure = failure or (
                None if stopping else GpusimError("The Dask scheduler dropped the run's tasks.")
            )
            continue
        except GpusimError as error:
            failure = failure or error
            continue
        _enter(receipt, bundle, hooks)
    if failure:
        raise failure


def _enter(receipt: _Receipt, bundle: list[Task], hooks: Hooks) -> None:
    for text in receipt.notices:
        hooks.notice(text)
    for task in bundle:
        if setback := receipt.setbacks.get(task.job.path):
            task.job.set_back(setback)
        if task.job.parts.is_finished(task.number):
            hooks.on_finished(task)
