"""What a replicate's checkpoint holds. Its finished part holds its row of each variable of the result."""

from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from gpusim._method import ALGORITHMS
from gpusim._method.rare.population import Estimates, Population
from gpusim._method.rare.replicate import Paths, Replicate
from gpusim._method.state import State
from gpusim._quantities import OBSERVED, SERIES
from gpusim._storage.packed_state import PackedState, state_in_part
from gpusim._storage.sealed import Arrays, Header
from gpusim._storage.unit_file import Effort, Snapshot

_OF_BOXES = ("weights", "streams", "founders", "won")


def snapshot_of_replicate(replicate: Replicate, state: State, clock: float, effort: Effort) -> Snapshot:
    """Paths that are half run are not saved, since they take little time."""
    population, arrays = replicate.population, {}
    if population and replicate.paths:
        arrays = _rows_of(replicate, population.estimates, replicate.paths)
    elif population:
        arrays = population.estimates._asdict() | {name: getattr(population, name) for name in _OF_BOXES}
        arrays |= {f"parents_{step}": each for step, each in enumerate(population.parents)}
        arrays |= {} if replicate.has_searched else PackedState.of(state).arrays()
    header = {
        "clock": clock,
        "resamplings": len(population.parents) if population else 0,
        "stream_version": ALGORITHMS[replicate.model.tables.algorithm].stream_version,
    }
    return Snapshot(bool(replicate.paths), header | asdict(effort), arrays)


def restore(replicate: Replicate, header: Header, arrays: Arrays) -> State | None:
    """Takes a new replicate to its checkpoint, and returns its boxes if it needs any."""
    if "weights" in arrays:
        estimates = Estimates(*(arrays[name] for name in Estimates._fields))
        parents = tuple(arrays[f"parents_{step}"].copy() for step in range(header["resamplings"]))
        weights, streams, founders, won = (arrays[name].copy() for name in _OF_BOXES)
        replicate.population = Population(estimates, weights, streams, founders, won, parents)
    if "ledgers" not in arrays:
        return None
    packed = state_in_part(arrays, replicate.model.tables.algorithm, header["stream_version"])
    return packed.unpacked(replicate.model, replicate.seed, 0)


def _rows_of(replicate: Replicate, estimates: Estimates, paths: Paths) -> dict[str, NDArray]:
    """A replicate in which no box arrived has paths of NaN, with no weight."""
    skipped, (arrivals, observations) = len(replicate.times) - len(estimates.step_probability), paths
    rows = {
        "replicate_probability": estimates.replicate_probability,
        "step_probability": np.pad(estimates.step_probability, (0, skipped), "edge"),
        "step_families": np.pad(estimates.step_families, (0, skipped), "edge"),
        "path_weight": np.zeros(replicate.path_count),
        "path_event_time": np.full(replicate.path_count, np.nan),
    }
    found, volume = slice(len(arrivals)), replicate.model.tables.grid.volume
    rows["path_weight"][found], rows["path_event_time"][found] = arrivals["weight"], arrivals["time"]
    for name in replicate.case.output.variables:
        values = rows[f"path_{name}"] = np.full((replicate.path_count, len(replicate.times)), np.nan)
        values[found] = SERIES[name].values(
            observations[..., OBSERVED.index(SERIES[name].observed)].T, volume
        )
    return rows
