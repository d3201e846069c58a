"""An ensemble of one variant of a case, which keeps only sums and can grow."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gpusim._backends.choice import choose
from gpusim._backends.workload import Workload
from gpusim._boxes.driver import Driver, drive_to_end
from gpusim._check.variants import divided_evenly
from gpusim._errors import GpusimError
from gpusim._method import ALGORITHMS
from gpusim._method.advice import mishaps_in
from gpusim._method.algorithm import SECONDS_PER_COLLISION
from gpusim._method.column_outputs import by_level, column_total, mean_rates
from gpusim._method.column_tables import cost_of_realization
from gpusim._method.recording import Recorded, Recording
from gpusim._model.model import Model
from gpusim._options import Options
from gpusim._quantities import COLUMN_SERIES, OBSERVED, SERIES, SURFACE_ONSET
from gpusim.physics._water import Floats

EVENT_TIMES = ("rain_onset_time", "first_raindrop_time", SURFACE_ONSET)
_NUMBERS_IN_A_BATCH = 1 << 23
# The least that each costs, against one exact collision.
_BIN_IN_A_STEP, _BIN_AT_AN_OUTPUT, _PAIR_THAT_BREAKS = 2.0, 0.6, 0.5


@dataclass(eq=False)
class Tally:
    """Of one variable, at each of its times. NaN is left out."""

    sums: Floats | float = 0.0  # [power from 0 to 2, time]

    def add(self, values: Floats) -> None:
        terms = np.nan_to_num(values)
        self.sums = self.sums + np.stack([~np.isnan(values), terms, terms * terms]).sum(axis=2)

    @property
    def members(self) -> Floats:
        return np.asarray(self.sums)[0]

    @property
    def mean(self) -> Floats:
        return np.asarray(self.sums)[1] / np.maximum(self.members, 1)

    @property
    def scatter(self) -> Floats:
        """The sum of the squared deviations."""
        return np.maximum(np.asarray(self.sums)[2] - self.members * self.mean**2, 0)


@dataclass(eq=False)
class Trial:
    model: Model
    seed: int
    times: Floats
    parts: int  # of each interval between them. A step that ends at an output would ignore its scale.
    names: Sequence[str]
    options: Options
    size: int = 0
    seconds: float = 0.0  # of one core for one realization, by the work done and not by the clock
    with_outflow: int = 0
    steps: float = 0.0  # of one realization
    reached: dict[str, int] = field(default_factory=lambda: dict.fromkeys(EVENT_TIMES, 0))
    tallies: dict[str, Tally] = field(default_factory=dict)

    def grow(self, size: int) -> None:
        batch = max(
            _NUMBERS_IN_A_BATCH
            // (self.parts * len(self.times) * len(OBSERVED) + 4 * self.model.tables.grid.bins)
            // self.model.tables.rows,
            1,
        )
        while self.size < size:
            self._run(min(size - self.size, batch))

    def _run(self, size: int) -> None:
        tables, options, end = self.model.tables, self.options, float(self.times[-1])
        schedule = divided_evenly(self.times, self.parts)
        series = [name for name in self.names if name in SERIES]
        work = Workload.of([(tables.algorithm, size * tables.rows, self._cost(end) / tables.rows)])
        backend = choose(options.backend, work, options.threads, options.devices, "first").open()[0]
        try:
            resident = backend.start(self.model, self.seed, self.size, size * tables.rows)
            recording = Recording.blank(
                tables.grid.bins, len(schedule), size, 0, Recorded(series, False, rows=tables.rows)
            )
            drive_to_end([Driver(backend, resident, schedule, recording)])
            ledgers = backend.read_ledgers(resident).copy()
        finally:
            backend.close()
        if (ledgers["unphysical_bin"] >= 0).any():
            raise GpusimError(
                "Realizations go unphysical and stop, so the errors cannot be estimated. "
                'Use removal = "clamped" in [method].'
            )
        for name in self.names:
            if name in EVENT_TIMES:
                times = ledgers["rain_onset_time" if name == SURFACE_ONSET else name][:size]
                # Leaving out those that never reach it would hide a delay.
                values = np.fmin(times, end)[None]
                self.reached[name] += int(np.isfinite(times).sum())
            else:
                values = self._series(name, recording.observations[:: self.parts])
            self.tallies.setdefault(name, Tally()).add(values)
        self.size += size
        self.with_outflow += mishaps_in(ledgers, tables.rows)[0]
        self.steps = float(ledgers["steps"].sum() / size)
        # An algorithm's forecast does not know how soon a run stops, or how short its steps become.
        bins, breaks = (
            tables.grid.bins,
            tables.processes and tables.processes.coalescence_efficiency is not None,
        )
        by_steps = self.steps * bins * (_BIN_IN_A_STEP + (_PAIR_THAT_BREAKS * bins if breaks else 0))
        cost = max(self._cost(float(np.minimum(ledgers["clock"], end).mean())), by_steps)
        self.seconds = SECONDS_PER_COLLISION * (cost + _BIN_AT_AN_OUTPUT * bins * len(schedule) * tables.rows)

    def _series(self, name: str, observations: Floats) -> Floats:
        """As [time, realization]. Of a variable by height, its mean over the column."""
        tables = self.model.tables

        def observed(total: str) -> Floats:
            return observations[..., OBSERVED.index(total)].T

        if tables.column and name in COLUMN_SERIES:
            totals = column_total(tables.column, name, observed)
            return (mean_rates(totals, self.times) if name == "surface_rain_rate" else totals).T
        values = SERIES[name].values(observed(SERIES[name].observed), tables.grid.volume)
        return (by_level(tables.column, values).mean(axis=1) if tables.column else values).T

    def _cost(self, duration: float) -> float:
        algorithm = ALGORITHMS[self.model.tables.algorithm]
        cost = cost_of_realization(algorithm, self.model.tables, duration)
        return cost / self.model.step_scale if algorithm.family == "leap" else cost
