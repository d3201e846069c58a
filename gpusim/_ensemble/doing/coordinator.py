"""Brings requests to their finished results. A single run and a sweep differ only in how many there are."""

import threading
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gpusim._backends.choice import Choice, choose, cores_matched
from gpusim._ensemble.dask_cluster import run_on_dask
from gpusim._ensemble.dask_tasks import import_distributed
from gpusim._ensemble.deciding import matching, sizing
from gpusim._ensemble.deciding.decision import Request
from gpusim._ensemble.deciding.survey import (
    Survey,
    describe_failures,
    labelled,
    notice_lines,
    split_off_finished,
)
from gpusim._ensemble.doing.job import Job, Replan, Task, open_job, tasks_of
from gpusim._ensemble.doing.worker import Hooks, run_here
from gpusim._ensemble.options import Options
from gpusim._ensemble.reporting import Reporter
from gpusim._ensemble.stopping import StopRequest
from gpusim._errors import GpusimError, InputError
from gpusim._storage import atomic

# A request is looked at again after a lost race, a damaged part, or an earlier plan that had to finish first.
_MOST_ROUNDS = 10


class Coordinator:
    def __init__(self, options: Options, stop: StopRequest) -> None:
        self._options, self._stop = options, stop
        self._reporter = Reporter(options.quiet)
        self._choice: Choice | None = None
        self._lock = threading.Lock()
        self._unfinished: Counter[Job] = Counter()
        self._assembled: set[Job] = set()
        self._points = 0
        stop.max_wall = options.max_wall

    def complete(
        self, requests: list[Request], once_checked: Callable[[list[Path]], None] = lambda _: None
    ) -> dict[Request, Exception]:
        """Returns the requests that failed. Their results must all lie in one folder.

        `once_checked` is called before anything is written, with the results that are to be computed.
        """
        self._points = len(requests)
        urgent, settled = split_off_finished(requests)
        failures = self._complete(urgent, once_checked, len(settled))
        if settled:
            try:
                failures |= self._complete(settled, once_checked, None)
            except GpusimError:
                if failures:
                    self._reporter.notice(describe_failures(failures))
                raise
        return failures

    def _complete(
        self, requests: list[Request], once_checked: Callable[[list[Path]], None], put_off: int | None
    ) -> dict[Request, Exception]:
        """`put_off` counts the finished points to be checked afterwards, and is None when they are."""
        failures: dict[Request, Exception] = {}
        folder, jobs = requests[0].path.parent, dict[Request, Job]()
        for round_number in range(_MOST_ROUNDS):
            survey = Survey(requests, self._stop.raise_if_set)
            self._check_shard(survey)
            self._choose_backend(survey)
            survey.check_disk(folder, sharded=bool(self._options.shard))
            if round_number == 0:
                once_checked([request.path for request, each in survey.decisions.items() if each.plan])
                survey.check_memory()
                self._introduce(survey, put_off)
                atomic.remove_abandoned(folder)
            self._notice_vanished_work(survey, jobs)
            jobs = self._open_jobs(survey, may_make_folder=round_number == 0)
            self._compute(list(jobs.values()))
            if jobs and not folder.is_dir():
                raise GpusimError(
                    f"{folder} was moved or removed during the run. If it was moved, give its new place as "
                    "the output, and the same command continues from what was saved."
                )
            failures |= survey.failures
            failures |= {
                request: job.setback for request, job in jobs.items() if isinstance(job.setback, GpusimError)
            }
            requests = [
                each for each, job in jobs.items() if each not in failures and not self._is_done(each, job)
            ]
            if not requests:
                return failures
            if failures and self._stop.is_set():
                self._reporter.notice(describe_failures(failures))
            self._stop.raise_if_set()
        restless = GpusimError(
            "Its files keep changing or turning out damaged. Is another case being written there?"
        )
        return failures | dict.fromkeys(requests, restless)

    def _notice_vanished_work(self, survey: Survey, earlier: dict[Request, Job]) -> None:
        for request, decision in survey.decisions.items():
            if request in earlier and decision.is_new and not request.path.exists():
                gone = earlier[request].parts.folder.parent
                self._notice_about(request, f"{gone} was moved or removed, so its work starts again.")

    def _open_jobs(self, survey: Survey, may_make_folder: bool) -> dict[Request, Job]:
        # Shards agree through the plans. Otherwise a sweep holds inodes only for the points under way.
        may_wait = self._points > 1 and not self._options.shard
        jobs: dict[Request, Job] = {}
        for request, decision in survey.decisions.items():
            self._stop.raise_if_set()
            try:
                if may_make_folder and decision.is_new and not jobs:
                    request.path.parent.mkdir(parents=True, exist_ok=True)
                if job := open_job(
                    request, decision, partial(self._notice_about, request), may_wait=may_wait
                ):
                    jobs[request] = job
            except OSError as error:
                if decision.plan:  # failing to tidy up beside a finished result does no harm
                    survey.failures[request] = atomic.write_error(request.path, error)
            except GpusimError as error:
                survey.failures[request] = error
        return jobs

    def _notice_about(self, request: Request, text: str) -> None:
        self._reporter.notice(labelled(request, text))

    def _is_done(self, request: Request, job: Job) -> bool:
        if isinstance(job.setback, Replan):
            return False
        if self._options.shard:
            return not self._unfinished[job]
        return job in self._assembled and not matching.is_extension(job.plan.case, request.case)

    def _check_shard(self, survey: Survey) -> None:
        """An extension starts from an assembled result, and shards do not assemble."""
        for request, decision in survey.decisions.items() if self._options.shard else ():
            if decision.plan and matching.is_extension(case := decision.plan.case, request.case):
                raise InputError(
                    f"{request.path} has unfinished work with time.end = {case.time.end:g} s and "
                    f"ensemble.realizations = {case.ensemble.realizations}, which shards cannot extend. "
                    "Finish that first, or run without --shard."
                )

    def _choose_backend(self, survey: Survey) -> None:
        """Before anything is written, so that a backend that cannot run leaves nothing behind."""
        plans = [decision.plan for decision in survey.decisions.values() if decision.plan]
        options = self._options
        if not plans:
            return
        if options.scheduler:
            import_distributed()
        elif not self._choice:
            gpu_cores = cores_matched((plan.algorithm, plan.case.ensemble.realizations) for plan in plans)
            share = gpu_cores / options.shard[1] if options.shard else gpu_cores
            self._choice = choose(options.backend, share, options.threads, options.devices)
        if self._choice.name == "cuda" if self._choice else options.names_gpu:
            survey.cut_plans_for_gpu()

    def _introduce(self, survey: Survey, put_off: int | None) -> None:
        decisions = survey.decisions
        if self._points > 1 and put_off is not None:
            finished = put_off + sum(not decision.plan for decision in decisions.values())
            self._reporter.say(f"{self._points:,} points, of which {finished:,} are finished")
        for request, decision in decisions.items() if self._points == 1 else ():
            if not decision.plan:
                self._reporter.say(f"{request.path} is already finished.")
            else:
                self._reporter.say(decision.summary or f"Continuing {request.path}")
        for text in notice_lines(survey):
            self._reporter.notice(text)

    def _compute(self, jobs: list[Job]) -> None:
        # The dearest go first, so that cheap ones fill the gaps at the end.
        jobs = sorted(jobs, key=lambda job: -job.plan.cost)
        tasks = self._share([task for job in jobs for task in tasks_of(job)])
        finished: set[Task] = set()
        for job in jobs:
            with job.noting_setbacks():
                finished.update(Task(job, number) for number in job.finished_units())
        waiting = [task for task in tasks if task not in finished and not task.job.setback]
        self._unfinished = Counter(task.job for task in waiting)
        for job in jobs:
            if not self._unfinished[job]:
                self._close(job)
        if not waiting:
            return
        total = sum(task.cost for task in tasks)
        hooks = Hooks(
            self._stop.is_set, self._reporter.notice, self._on_loaded, self._on_progress, self._on_finished
        )
        with self._reporter.progress(total, total - sum(task.cost for task in waiting)):
            if self._choice:
                self._reporter.say(f"Backend: {self._choice}")
                run_here(waiting, self._choice, self._options, hooks)
            else:
                run_on_dask(waiting, self._options, hooks, self._reporter.say)

    def _share(self, tasks: list[Task]) -> list[Task]:
        """Finished tasks are dealt too, so that shards agree whenever they start."""
        if not self._options.shard:
            return tasks
        hand, hands = self._options.shard
        dealt = sizing.deal([task.cost for task in tasks], hands)
        return [task for task, owner in zip(tasks, dealt, strict=True) if owner == hand]

    def _on_loaded(self, task: Task, share: float) -> None:
        self._reporter.credit(task, task.cost * share)

    def _on_progress(self, task: Task, share: float) -> None:
        self._reporter.advance(task, task.cost * share)

    def _on_finished(self, task: Task) -> None:
        self._on_progress(task, 1.0)
        with self._lock:
            self._unfinished[task.job] -= 1
            is_last = not self._unfinished[task.job]
        if is_last:
            self._close(task.job)

    def _close(self, job: Job) -> None:
        if not self._options.shard and not job.setback:
            with job.saving():
                job.assemble(self._stop.raise_if_set)
                self._assembled.add(job)
        job.tables = None
