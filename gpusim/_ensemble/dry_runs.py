"""What a run or a sweep would take. Nothing is computed or written."""

from dataclasses import dataclass
from pathlib import Path

from gpusim._case import Case, box_count, sweep_points
from gpusim._ensemble import checks, description, sizing
from gpusim._ensemble.commands import jobs_of_sweep, pointer_to_clouds, refuse_sweep, seed_of_sweep
from gpusim._ensemble.job import Job
from gpusim._ensemble.planning import plan_anew
from gpusim._options import Options
from gpusim._storage.atomic import temporary_name
from gpusim._storage.plan import Plan
from gpusim._storage.sweep_folder import SweepFolder
from gpusim._words import counted, size_in_words


@dataclass(frozen=True, repr=False)
class Forecast:
    """What `dry_run` returns. Printing it gives the lines and then the notices."""

    lines: list[str]
    notices: list[str]
    realizations: int  # that are left to compute
    file_bytes: int  # of the new results, at most
    memory_bytes: int  # with one work unit in flight, at most

    def __repr__(self) -> str:
        return "\n".join([*self.lines, *(f"Note: {text}" for text in self.notices)])


def dry_run_of_case(case: Case, options: Options) -> Forecast:
    refuse_sweep(case)
    plan_anew(job := Job(case, temporary_name(Path.cwd())))
    if options.names_gpu:
        checks.cut_plans_for_gpu([job])
    plan, realizations, memory = job.plan, box_count(case), checks.memory_needed([job])
    lines = [
        job.summary,
        f"{description.describe_ensemble(case)} with {counted(len(plan.times), 'output')}, "
        f"in {counted(plan.units, 'work unit')}",
        f"Work: {description.describe_work([plan], job.cost_of_tables)}",
        f"Memory: up to {size_in_words(memory)} beyond the program's own, and "
        f"{size_in_words(sizing.memory_of_largest_unit(plan, job.bins))} for each further unit in flight",
        f"File size: up to {size_in_words(job.file_bytes)}",
        *_prices(plan, job.bins),
    ]
    return Forecast(lines, job.notices, realizations, job.file_bytes, memory)


def _prices(plan: Plan, bins: int) -> list[str]:
    """Of the outputs by bin, which many clouds or levels make dear."""
    if not plan.case.clouds and plan.rows == 1:
        return []
    statistics, spectra, rates = map(size_in_words, sizing.bytes_by_bin(plan.case, bins, len(plan.times)))
    return [
        f"By bin, if stored: output.bin_statistics, {statistics}; each of output.spectra, {spectra}; "
        f"output.bin_rates, {rates}"
    ]


def dry_run_of_sweep(case: Case, path: Path | None, options: Options) -> Forecast:
    """Of the points that are left."""
    points, folder = sweep_points(case), SweepFolder(path or temporary_name(Path.cwd()))
    jobs = jobs_of_sweep(case, points, folder, seed_of_sweep(case, folder), overwrite=True)
    unfinished = checks.look_at_all(jobs, lambda: None)
    if options.names_gpu:
        checks.cut_plans_for_gpu(unfinished)
    lines = [
        job.labelled(
            job.setback or job.summary.partition("\n")[0] or ("finished" if job.is_finished else "started")
        )
        for job in jobs
    ]
    plans = [job.plan for job in unfinished]
    file_bytes, memory_bytes = sum(job.file_bytes for job in jobs), checks.memory_needed(jobs)
    realizations = sum(box_count(plan.case) for plan in plans)
    lines += [
        f"{counted(len(points), 'point')}; to go: {counted(realizations, 'realization')}, "
        f"{description.describe_work(plans, sum(job.cost_of_tables for job in unfinished))}",
        f"Memory: up to {size_in_words(memory_bytes)} beyond the program's own, with one unit in flight",
        f"File size: up to {size_in_words(file_bytes)} for the new points",
    ]
    lines += pointer_to_clouds(case, points)
    return Forecast(lines, checks.notice_lines(jobs), realizations, file_bytes, memory_bytes)
