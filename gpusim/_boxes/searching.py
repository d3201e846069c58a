"""Takes a replicate through its steps, resampling after each, and then runs a few of its paths again."""

import struct

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import Backend, Course, Resident
from gpusim._boxes.boxes import boxes_showing
from gpusim._boxes.driver import Driver
from gpusim._boxes.refusals import checked_scores
from gpusim._boxes.view import View
from gpusim._case.rare_rules import NEGLIGIBLE
from gpusim._errors import GpusimError, InputError
from gpusim._method.randomness import seed_from
from gpusim._method.rare.branching import Branching
from gpusim._method.rare.population import Population, thinned
from gpusim._method.rare.replicate import Paths, Replicate
from gpusim._method.rare.resampling import Ranks, ranks_by_count, ranks_by_mass, ranks_by_value
from gpusim._method.state import State
from gpusim._quantities import observed_width
from gpusim.physics._water import Floats


class SearchDriver(Driver):
    """It changes the replicate too. A lack of memory leaves both as they were."""

    def __init__(self, backend: Backend, replicate: Replicate, state: State | None = None) -> None:
        self.backend, self._replicate = backend, replicate
        self._refusal: InputError | None = None
        if replicate.has_searched:
            resident, done = self._start_paths(), 0
        elif state:
            resident, done = backend.write(state), replicate.steps_done
        else:
            origins = replicate.start.origins()
            resident, done = backend.start(replicate.model, replicate.seed, 0, replicate.boxes, origins), 0
        self._has_paths = replicate.has_searched
        super().__init__(backend, resident, replicate.times, done=done)

    def _aim(self) -> Course:
        return self.backend.aim(self.resident, self._times[self._done : self._done + 1], 0)

    @property
    def failure(self) -> GpusimError | None:
        return self._refusal or super().failure

    def go_on(self) -> None:
        replicate, time = self._replicate, float(self._times[self._done])
        if self._has_paths:
            self._follow_paths(time)
        elif not replicate.has_searched:
            try:
                self._resample(time)
            except InputError as refusal:
                self._refusal = refusal
                return
        if replicate.has_searched and not self._has_paths:
            self.resident, self._has_paths, self._done = self._start_paths(), True, -1
        self._done, self._passed, self._course = self._done + 1, max(self._passed, time), None

    def _resample(self, time: float) -> None:
        backend, replicate, bins = self.backend, self._replicate, self.resident.model.tables.grid.bins
        by_count = replicate.case.rare.score == "fewest-droplets"
        scores, events = backend.survey(self.resident, np.ones(bins) if by_count else None)
        for_boxes, for_paths = replicate.offsets(self._done)
        population = (replicate.population or self._founders()).less_arrivals(
            events, replicate.outputs, replicate.path_count, replicate.floor, for_paths
        )
        is_any_left = population.weights.max() * replicate.boxes > NEGLIGIBLE * replicate.floor
        if is_any_left and self._done + 1 < len(self._times):
            ranks = self._ranks(scores, population.weights > 0, time)
            population, branching = population.renewed(ranks, replicate.floor, for_boxes)
            backend.branch(self.resident, branching, time)
        replicate.population = population

    def _founders(self) -> Population:
        plain, factors = self._replicate.start.odds()
        odds = plain + self.backend.survey(self.resident, factors)[0]
        return Population.founded(1 / odds, len(self._replicate.outputs))

    def _ranks(self, scores: Floats, is_alive: NDArray[np.bool_], time: float) -> Ranks:
        case = self._replicate.case
        if not callable(score := case.rare.score):
            return ranks_by_count(scores) if score == "fewest-droplets" else ranks_by_mass(scores)
        # With other random numbers, so that a score which looks ahead cannot see the true future.
        seed, alive = seed_from(struct.pack("<Qd", self.resident.seed, time)), np.flatnonzero(is_alive)
        view = View(self.backend, self.backend.take(self.resident, alive, seed, time), time)
        ranks = np.zeros(len(scores), np.intp)
        ranks[alive] = ranks_by_value(checked_scores(score, boxes_showing(case, view)))
        return ranks

    def _start_paths(self) -> Resident:
        replicate, population = self._replicate, self._replicate.population
        assert population
        arrivals, width = population.estimates.sample, observed_width(replicate.case.output.variables)
        if len(arrivals):
            offset = replicate.offsets(len(replicate.times))[1]
            arrivals = thinned(arrivals, replicate.path_count, replicate.floor, offset)
        # With no arrival, one founder stands in, and nothing is kept of it.
        self._lines = population.lines_of(arrivals["stream"] if len(arrivals) else np.zeros(1, np.int64))
        self._paths = Paths(arrivals, np.full((len(replicate.times), len(arrivals), width), np.nan))
        founders = self._lines[0]
        origins = replicate.start.origins(founders)
        return self.backend.start(replicate.model, replicate.seed, 0, len(founders), origins)

    def _follow_paths(self, time: float) -> None:
        step, (arrivals, observations) = self._done, self._paths
        observations[step] = self.backend.observe(self.resident, time, observations.shape[2])[: len(arrivals)]
        if step + 1 < len(self._lines):
            slots = np.flatnonzero(self._lines[step + 1] != self._lines[step]).astype(np.int32)
            streams = self._lines[step + 1, slots].astype(np.uint32)
            self.backend.branch(self.resident, Branching(slots, slots, streams), time)
        if time >= arrivals["time"].max(initial=0) or step + 1 == len(self._times):
            self._replicate.paths, self._done = self._paths, len(self._times) - 1
