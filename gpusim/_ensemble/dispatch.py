"""Runs tasks on this machine's backend: on its cores, or on each of its GPUs."""

from collections import deque
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace

from gpusim._backends.choice import Choice
from gpusim._ensemble.job import Task
from gpusim._ensemble.options import Options
from gpusim._ensemble.worker import Hooks, Worker

_WAKE_SECONDS = 0.2


def run_here(tasks: list[Task], choice: Choice, options: Options, hooks: Hooks) -> None:
    queue, backends = deque(tasks), choice.open()
    if len(backends) == 1:
        Worker(backends[0], queue, hooks, options.checkpoint_every, options.batch).run()
        return

    # When one device fails, the others save and stop.
    ending = False
    shared_hooks = replace(hooks, should_stop=lambda: ending or hooks.should_stop())
    share = sum(task.cost for task in tasks) / len(backends)
    workers = [
        Worker(each, queue, shared_hooks, options.checkpoint_every, options.batch, share) for each in backends
    ]
    threads = ThreadPoolExecutor(len(workers), "gpusim-device")
    try:
        runs = [threads.submit(worker.run) for worker in workers]
        # Python handles a signal only on this thread, which need not be the one that the system wakes.
        while wait(runs, _WAKE_SECONDS, FIRST_EXCEPTION).not_done:
            if any(run.done() and run.exception() for run in runs):
                break
    finally:
        ending = True
        threads.shutdown(wait=False)
    wait(runs)
    for run in runs:
        run.result()
