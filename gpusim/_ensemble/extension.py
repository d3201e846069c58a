"""An extended run keeps its grid and its algorithm, which were chosen for less time or fewer clouds."""

from collections.abc import Iterator
from shlex import quote

from gpusim._case import Case, cloud_count
from gpusim._case.cloud_census import fullest_case
from gpusim._case.method import MOST_DROPLETS_ONE_BY_ONE
from gpusim._case.open_box import outlook_of, processes_of
from gpusim._case.supply import check_supply, water_held
from gpusim._ensemble import matching
from gpusim._ensemble.job import Job
from gpusim._errors import InputError
from gpusim._method import ALGORITHMS
from gpusim._method.outline import without_breakup
from gpusim._model.model import Tables
from gpusim.physics import radius_of_mass

# The default grid gives a narrowed spectrum two bins. With this many times fewer, it is over 1% too wide.
_COARSER = 1.5
_LONGEST_STAY = 10  # of a drop in the box, in mean stays


def describe_extension(stored: Case, wanted: Case) -> str:
    sizes = {
        "realizations": (stored.ensemble.realizations, wanted.ensemble.realizations),
        "clouds": (cloud_count(stored), cloud_count(wanted)),
    }
    later = [f"from {stored.time.end:g} s to {wanted.time.end:g} s"] * (wanted.time.end > stored.time.end)
    return " and ".join(
        later + [f"from {old:,} to {new:,} {noun}" for noun, (old, new) in sizes.items() if new > old]
    )


def check_extended_run(job: Job, stored: Case, tables: Tables) -> list[str]:
    """Holds it to the limits of a new run, and returns a notice for each way in which that is better."""
    case, algorithm = fullest_case(matching.completed_by(stored, job.case)), ALGORITHMS[tables.algorithm]
    if processes_of(case) and not tables.column:
        check_supply(case, tables.grid.volume)
    if case.source:
        algorithm.derive(without_breakup(case), tables)  # for its limit on the steps
    anew = _how_to_start_anew(job)
    droplets = outlook_of(case).droplets * tables.grid.volume
    if algorithm.family == "exact" and droplets > MOST_DROPLETS_ONE_BY_ONE * (1 + 1e-9):
        raise InputError(
            f"By time.end = {case.time.end:g} s the box would hold {droplets:.4g} droplets, over the limit "
            f"of 1e12 for the exact algorithm, which the stored run keeps. A new run would leap: {anew}"
        )
    try:
        fresh = job.maker.outline(job.case)
    except InputError:  # its default grid may be too large, which does not concern the stored one
        fresh = tables
    return [f"{text}: {anew}" for text in _drawbacks(case, tables, job.case, fresh)]


def _how_to_start_anew(job: Job) -> str:
    if job.label:
        return "give the sweep another output."
    if job.case.clouds:
        return "give another output."
    if callable(job.case.collisions.kernel) or not job.path.exists():
        return f"run the case with time.end = {job.case.time.end:g} s and another output."
    end, realizations = job.case.time.end, job.case.ensemble.realizations
    settings = f"--set time.end={end:.12g} --set ensemble.realizations={realizations}"
    return f"gpusim run {quote(str(job.path))} {settings} -o NEW.h5"


def _drawbacks(case: Case, tables: Tables, fresh_case: Case, fresh: Tables) -> Iterator[str]:
    if (ALGORITHMS[tables.algorithm].family, ALGORITHMS[fresh.algorithm].family) == ("exact", "leap"):
        yield (
            "An extension cannot change its algorithm, so it keeps following every collision, as the stored "
            "run did. With this many droplets a new run would leap, which may be many times faster"
        )
    kept, wanted = case.grid.bins_per_doubling, fresh_case.grid.bins_per_doubling
    if kept and wanted and wanted > _COARSER * kept:
        yield (
            f"An extension keeps its grid, whose grid.bins_per_doubling = {kept} is too coarse for the "
            f"extended run, and would widen its spectrum falsely. A new run would have {wanted}"
        )
    top = tables.grid.mass_edges[-1]
    if fresh.grid.mass_edges[-1] > top and case.time.end and _may_outgrow(case, tables):
        yield (
            f"An extension keeps its grid, which ends at a radius of {radius_of_mass(top) * 1e6:.4g} um. In "
            "the extended run drops may outgrow it, and their water would then collide no more. A new run "
            "would have a longer grid"
        )


def _may_outgrow(case: Case, tables: Tables) -> bool:
    """Whether there is the water for a drop at the grid's end, and the time for it to double there."""
    grid, fallout = tables.grid, case.fallout
    water, top = water_held(case), grid.mass_edges[-1]
    leaving = tables.fall_speeds[-1] / fallout.depth if fallout.depth else fallout.rate or 0.0
    time = 1 / max(1 / case.time.end, leaving / _LONGEST_STAY)
    by_collisions = tables.kernel[-1].max() * water * time > top
    by_condensation = outlook_of(case).growth * time / case.time.end > radius_of_mass(top) ** 2
    return bool(by_condensation or (by_collisions and water * grid.volume > top))
