"""Cases, and a state with its times and recording, for tests that drive a backend directly."""

from dataclasses import dataclass, replace

import numpy as np

from gpusim._boxes.driver import Driver, advance_together, drive_to_end
from gpusim._case import output_times
from gpusim._method import build_tables
from gpusim._method.recording import Recorded, Recording
from gpusim._method.state import State
from gpusim._model.bounds import fit_bounds
from gpusim._model.cloud import Cloud
from gpusim._model.grid import Grid
from gpusim._model.kernel_table import by_bins
from gpusim._model.model import Model, Tables
from gpusim._quantities import OBSERVED, SERIES


@dataclass(eq=False)
class Unit:
    """It also has the attributes of its recording, and once it has run, those of its state."""

    model: Model
    seed: int
    first: int
    size: int
    times: np.ndarray
    recording: Recording
    state: State | None = None

    @classmethod
    def blank(cls, model, seed, first, size, times, kept=None, series=()):
        kept = size if kept is None else kept
        recording = Recording.blank(model.tables.grid.bins, len(times), size, kept, Recorded(series))
        return cls(model, seed, first, size, np.array(times, float), recording)

    def __getattr__(self, name):
        if name in ("bins", "ledgers", "trends"):
            return getattr(self.state, name)
        if name in ("observations", "statistics", "trajectories", "recorded"):
            return getattr(self.recording, name)
        raise AttributeError(name)

    def put_on(self, backend):
        resident = (
            backend.write(self.state)
            if self.state
            else backend.start(self.model, self.seed, self.first, self.size)
        )
        return Driver(backend, resident, self.times, self.recording)


def blank_unit(case, first=0, size=None, kept=None):
    """By default the whole ensemble, with every trajectory kept."""
    model, size = Model.of(case, build_tables(case)), size or case.ensemble.realizations
    return Unit.blank(model, case.ensemble.seed, first, size, output_times(case), kept, case.output.variables)


def blank_like(unit, first=None, size=None, times=None):
    """Another unit on the very same tables."""
    first, times = unit.first if first is None else first, unit.times if times is None else times
    series = [
        name for name, each in SERIES.items() if OBSERVED.index(each.observed) < unit.observations.shape[2]
    ]
    return Unit.blank(unit.model, unit.seed, first, size or unit.size, times, series=series)


def finish(backend, *units):
    """Runs the units together, and returns the first."""
    drivers = [unit.put_on(backend) for unit in units]
    drive_to_end(drivers)
    for unit, driver in zip(units, drivers, strict=True):
        unit.state = driver.read()
    return units[0]


def simulate(backend, case, first=0, size=None, kept=None):
    return finish(backend, blank_unit(case, first, size, kept))


def relay(unit, backends):
    """Hands the unit to the next backend after every slice. Returns the number of slices."""
    slices = 0
    while not unit.recording.is_full:
        advance_together([driver := unit.put_on(backends[slices % len(backends)])])
        unit.state = driver.read()
        slices += 1
    return slices


def observed(unit, name):
    """As [output, realization], in the box's totals."""
    return unit.observations[..., OBSERVED.index(name)]


def nodes_of(edges):
    """Each bin's edges and midpoint."""
    return np.insert(edges, np.arange(1, len(edges)), (edges[:-1] + edges[1:]) / 2)


def tables_of(grid, cloud, kernel):
    bounds = fit_bounds(by_bins(kernel), cloud.counts, cloud.masses)
    return Tables(grid, cloud, kernel, np.zeros(len(kernel)), "exact", bounds=bounds)


def unit_kernel(x, y):
    return np.ones_like(x + y)


def planted_unit(
    edges,
    droplets,
    means,
    times,
    kernel=unit_kernel,
    size=8,
    kept=None,
    rain_bin=None,
    seed=11,
    series=(),
    **rules,
):
    """Realizations that all start from this very state, in a box of 1 m^3. `rules` are fields of Model."""
    edges, counts = np.array(edges, float), np.array(droplets, float)
    grid, nodes = Grid(1.0, edges, len(counts) if rain_bin is None else rain_bin), nodes_of(edges)
    tables = tables_of(grid, Cloud(counts, counts * means), kernel(nodes[:, None], nodes))
    model = replace(Model(tables, "clamped", "fractional", "end", 0.1), **rules)
    return Unit.blank(model, seed, 0, size, times, kept, series)


def assert_same_bits(actual, expected):
    """`actual` may hold only some of the expected realizations."""
    start = actual.first - expected.first
    members = slice(start, start + actual.size)
    pairs = {
        "observations": (actual.observations, expected.observations[:, members]),
        "trajectories": (actual.trajectories, expected.trajectories[:, members]),
        "bins": (actual.bins, expected.bins[members]),
        "trends": (actual.trends, expected.trends[members]),
    } | {name: (actual.ledgers[name], expected.ledgers[name][members]) for name in actual.ledgers.dtype.names}
    for name, (ours, theirs) in pairs.items():
        np.testing.assert_array_equal(ours, theirs, err_msg=name, strict=True)
        assert ours.tobytes() == theirs.tobytes(), f"{name} differs in the sign of a zero or in a NaN"
