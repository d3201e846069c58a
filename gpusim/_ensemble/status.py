"""How far a run or a sweep has come. It only reads, so it is safe while either is going."""

from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

from gpusim._ensemble.description import describe_ensemble
from gpusim._errors import DamagedFile, InputError
from gpusim._input.units import time_in_words
from gpusim._storage.parts import Parts
from gpusim._storage.result_file import read_header, verify
from gpusim._storage.sweep_folder import SweepFolder

_PARTS_TIMED = 8


@dataclass
class _Tally:
    realizations: int = 0
    finished: int = 0
    under_way: int = 0
    cost: float = 0.0
    cost_done: float = 0.0
    timed_cost: float = 0.0
    timed_seconds: float = 0.0

    def __add__(self, other: "_Tally") -> "_Tally":
        return _Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def lines(self) -> list[str]:
        waiting = self.realizations - self.finished - self.under_way
        lines = [
            f"Realizations: {self.finished:,} finished, {self.under_way:,} at a checkpoint, "
            f"{waiting:,} with nothing saved",
            f"Saved: about {self.cost_done / (self.cost or 1):.0%} of the work",
        ]
        if self.finished == self.realizations:
            return [*lines, "Only assembling is left: run the command again, without --shard."]
        if not self.timed_cost:
            return [*lines, "Time left: not known until something is saved"]
        left = (self.cost - self.cost_done) * self.timed_seconds / self.timed_cost
        return [*lines, f"Time left: about {time_in_words(left)} for one process or GPU, at the speed so far"]


def _tally(parts: Parts) -> _Tally:
    plan, tally = parts.plan, _Tally()
    finished, under_way = parts.saved()
    timed = set(sorted(finished)[:_PARTS_TIMED]) | under_way
    for index in filter(plan.needs_computing, range(plan.units)):
        size, start = plan.size(index), plan.times[max(plan.inherited_outputs(index) - 1, 0)]
        header = parts.peek(index) if index in timed else None
        clock = plan.times[-1] if index in finished else header["clock"] if header else start
        cost, done = (
            size * plan.cost * (time - start) / (plan.times[-1] or 1) for time in (plan.times[-1], clock)
        )
        if not plan.times[-1]:
            cost, done = size * plan.cost, size * plan.cost * (index in finished)
        tally += _Tally(size, size * (index in finished), size * (index in under_way), cost, done)
        if header:
            tally += _Tally(timed_cost=done, timed_seconds=header["seconds"])
    return tally


def _unfinished(path: Path) -> _Tally | None:
    """None if there is no unfinished work, or it was finished while we looked."""
    parts = Parts.find(path)
    with suppress(DamagedFile, FileNotFoundError):
        if parts and read_header(path).token == parts.plan.token:
            return None
    with suppress(FileNotFoundError):
        return _tally(parts) if parts else None
    return None


def describe_status(path: Path) -> list[str]:
    if path.is_dir():
        return _sweep_status(path)
    if tally := _unfinished(path):
        return [f"{path} is unfinished.", *tally.lines()]
    try:
        header = read_header(path)
    except FileNotFoundError:
        raise InputError(f"There is neither a result nor unfinished work at {path}.") from None
    verify(header)
    case = header.case
    return [f"{path} is finished: {describe_ensemble(case)} to {case.time.end:g} s."]


def _sweep_status(path: Path) -> list[str]:
    folder = SweepFolder(path)
    results, superseded = folder.result_paths(), folder.superseded()
    if not results:
        raise InputError(f"{path} holds no sweep. For a single run, name its result file.")
    tallies, finished, problems = [], 0, []
    for result in results:
        try:
            if tally := _unfinished(result):
                tallies.append(tally)
            elif result.exists() and result not in superseded:
                verify(read_header(result))
                finished += 1
        except InputError as error:
            problems.append(str(error))
    lines = [f"Points: {finished:,} of {len(results):,} finished", *problems]
    return [*lines, "Of those under way:", *sum(tallies, _Tally()).lines()] if tallies else lines
