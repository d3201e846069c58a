"""Brings jobs to their finished results. A single run and a sweep differ only in how many there are."""

import threading
from collections.abc import Callable
from pathlib import Path

from gpusim._backends.choice import Choice, choose
from gpusim._backends.workload import Workload
from gpusim._case import box_count
from gpusim._ensemble import checks, matching, sizing
from gpusim._ensemble.dask_cluster import run_on_dask
from gpusim._ensemble.dask_tasks import import_distributed
from gpusim._ensemble.job import Job
from gpusim._ensemble.planning import look_at
from gpusim._ensemble.reporting import Reporter
from gpusim._ensemble.stopping import StopRequest
from gpusim._ensemble.unit import Unit, units_of
from gpusim._ensemble.worker import Hooks, run_here
from gpusim._errors import GpusimError, InputError
from gpusim._options import Options
from gpusim._storage import atomic
from gpusim._storage.parts import parts_folder

# A job is tried again after a lost race, a damaged part, or an earlier plan that had to finish first.
_MOST_ATTEMPTS = 10


class Coordinator:
    """The jobs' results must all lie in one folder."""

    def __init__(self, jobs: list[Job], options: Options, stop: StopRequest) -> None:
        self._jobs, self._options, self._stop = jobs, options, stop
        self._folder, self._reporter = jobs[0].path.parent, Reporter(options.quiet)
        self._choice: Choice | None = None
        self._lock = threading.Lock()
        stop.max_wall = options.max_wall
        for job in jobs:
            job.report = self._reporter.notice

    def complete(self, once_checked: Callable[[list[Path]], None]) -> None:
        """Leaves each job finished or failed, or with this shard's share done.

        `once_checked` is called before anything is written, with the results that are to be computed.
        """
        urgent, settled = checks.split_off_finished(self._jobs)
        try:
            for jobs in (urgent, settled) if settled else (urgent,):
                unfinished = self._check(jobs)
                once_checked([job.path for job in unfinished])
                self._introduce(jobs, unfinished, is_first=jobs is urgent)
                self._prepare_folder(unfinished)
                self._persevere(jobs)
        except GpusimError:
            if failures := checks.describe_failures(self._jobs):
                self._reporter.notice(failures)
            raise
        finally:
            for text in checks.mishap_lines(self._jobs):
                self._reporter.notice(text)

    def _check(self, jobs: list[Job]) -> list[Job]:
        """Returns those that have work to do. It writes nothing."""
        unfinished = checks.look_at_all(jobs, self._stop.raise_if_set)
        if self._options.shard:
            _refuse_extending_shards(unfinished)
        if unfinished:
            self._choose_backend(unfinished)
        checks.check_tables_fit(unfinished)
        checks.check_disk(unfinished, self._folder, sharded=bool(self._options.shard))
        return unfinished

    def _choose_backend(self, jobs: list[Job]) -> None:
        options = self._options
        if options.scheduler:
            import_distributed()
        elif not self._choice:
            shards = options.shard[1] if options.shard else 1
            work = Workload.of(job.plan.work(box_count(job.plan.case) / shards) for job in jobs)
            self._choice = choose(options.backend, work, options.threads, options.devices)
        if self._choice.name == "cuda" if self._choice else options.names_gpu:
            checks.cut_plans_for_gpu(jobs)

    def _introduce(self, jobs: list[Job], unfinished: list[Job], *, is_first: bool) -> None:
        points, (job, *_) = len(self._jobs), jobs
        if points > 1 and is_first:
            finished = points - sum(not job.is_finished for job in jobs)
            extended = sum(bool(job.extension) for job in unfinished)
            more = f" and {extended:,} are being extended" * bool(extended)
            self._reporter.say(f"{points:,} points, of which {finished:,} are finished{more}")
        elif points == 1 and job.is_finished:
            self._reporter.say(f"{job.path} is already finished.")
        elif points == 1 and unfinished:
            if job.extension:
                self._reporter.say(f"Extending {job.path} {job.extension}")
            self._reporter.say(job.summary or f"Continuing {job.path}")
        for text in (*checks.notice_lines(jobs), *checks.memory_notices(unfinished)):
            self._reporter.notice(text)

    def _prepare_folder(self, unfinished: list[Job]) -> None:
        atomic.remove_abandoned(self._folder)
        try:
            if unfinished:
                self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise atomic.write_error(unfinished[0].path, error) from error

    def _persevere(self, jobs: list[Job]) -> None:
        for _ in range(_MOST_ATTEMPTS):
            if not (jobs := self._attempt(jobs)):
                return
            for job in self._check(jobs):
                if job.is_new and not job.path.exists():
                    job.notice(f"{parts_folder(job.path)} was moved or removed, so its work starts again.")
        restless = "Its files keep changing or turning out damaged. Is another case being written there?"
        for job in jobs:
            if not job.is_finished:
                job.set_back(GpusimError(restless))

    def _attempt(self, jobs: list[Job]) -> list[Job]:
        """Returns those that must be looked at again."""
        for job in jobs:
            self._stop.raise_if_set()
            self._open(job)
        jobs = [job for job in jobs if not (job.is_finished or job.has_failed)]
        self._compute(jobs)
        if jobs and not self._folder.is_dir():
            raise GpusimError(
                f"{self._folder} was moved or removed during the run. If it was moved, give its new place as "
                "the output, and the same command continues from what was saved."
            )
        return [job for job in jobs if not (job.has_failed or self._is_done(job))]

    def _is_done(self, job: Job) -> bool:
        return not (job.setback or job.units_left) if self._options.shard else job.is_finished

    def _open(self, job: Job) -> None:
        # Shards agree through the plans. Otherwise a sweep holds inodes only for the points under way.
        if job.setback or (job.is_new and len(self._jobs) > 1 and not self._options.shard):
            return
        try:
            while job.is_new:
                if job.publish():
                    return
                look_at(job)  # at once: shards agree on their shares only if they deal the same plans
            if job.is_finished:
                job.discard_outdated()
                atomic.remove_if_empty(parts_folder(job.path))  # a kill may have left it
            else:
                job.check_place()
        except OSError as error:
            if not job.is_finished:  # failing to tidy up beside a finished result does no harm
                job.set_back(atomic.write_error(job.path, error))
        except GpusimError as error:
            job.set_back(error)

    def _compute(self, jobs: list[Job]) -> None:
        # The dearest go first, so that cheap ones fill the gaps at the end.
        jobs = sorted(jobs, key=lambda job: -job.plan.cost)
        units = self._share([unit for job in jobs for unit in units_of(job)])
        finished: set[Unit] = set()
        for job in jobs:
            with job.noting_setbacks():
                finished.update(Unit(job, number) for number in (() if job.is_new else job.parts.saved()[0]))
        waiting = [unit for unit in units if unit not in finished and not unit.job.setback]
        for unit in waiting:
            unit.job.units_left += 1
        for job in jobs:
            if not job.units_left:
                self._close(job)
        if not waiting:
            return
        total, reporter = sum(unit.cost for unit in units), self._reporter
        hooks = Hooks(
            self._stop.is_set,
            reporter.notice,
            reporter.credit,
            reporter.advance,
            self._on_finished,
            self._stop.note_work,
        )
        with reporter.progress(total, total - sum(unit.cost for unit in waiting)):
            if self._choice:
                reporter.say(f"Backend: {self._choice}")
                run_here(waiting, self._choice, self._options, hooks)
            else:
                run_on_dask(waiting, self._options, hooks, reporter.say)

    def _share(self, units: list[Unit]) -> list[Unit]:
        """Finished units are dealt too, so that shards agree whenever they start."""
        if not self._options.shard:
            return units
        hand, hands = self._options.shard
        dealt = sizing.deal([unit.cost for unit in units], hands)
        return [unit for unit, owner in zip(units, dealt, strict=True) if owner == hand]

    def _on_finished(self, unit: Unit) -> None:
        self._reporter.advance(unit, unit.cost)
        with self._lock:
            unit.job.units_left -= 1
            is_last = not unit.job.units_left
        if is_last:
            self._close(unit.job)

    def _close(self, job: Job) -> None:
        if not self._options.shard and not job.setback:
            with job.saving():
                job.assemble(self._stop.raise_if_set)
        job.tables = None


def _refuse_extending_shards(jobs: list[Job]) -> None:
    """An extension starts from an assembled result, and shards do not assemble."""
    for job in jobs:
        if matching.is_extension(case := job.plan.case, job.case):
            raise InputError(
                f"{job.path} has unfinished work with time.end = {case.time.end:g} s and "
                f"ensemble.realizations = {case.ensemble.realizations}, which shards cannot extend. "
                "Finish that first, or run without --shard."
            )
