"""How tables and cases are stored, alike in every kind of file."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case, case_from_json
from gpusim._model.bounds import Bounds
from gpusim._model.cloud import Cloud
from gpusim._model.column import Column
from gpusim._model.grid import Grid
from gpusim._model.kernel_steps import KernelSteps, nodes_with_steps
from gpusim._model.kernel_table import tabulated_function
from gpusim._model.model import ProcessRates, Tables
from gpusim._storage.cloud_arrays import Opener, StoredValues
from gpusim._storage.sealed import Arrays
from gpusim._storage.versions import FORMAT_1_ALGORITHM
from gpusim.physics._water import Floats

_SAME_MASS = 1e-9  # relative; grids differ in their last bits between processors


def encode_tables(tables: Tables) -> dict[str, NDArray]:
    grid, cloud = tables.grid, tables.cloud
    arrays = {
        "volume": np.array([grid.volume]),
        "rain_bin": np.array([grid.rain_bin]),
        "mass_edges": grid.mass_edges,
        "initial_bins": np.stack([cloud.counts, cloud.masses], axis=1),
        "kernel": tables.kernel[np.tri(len(tables.kernel), dtype=bool)],
        "algorithm": np.frombuffer(tables.algorithm.encode(), np.uint8),
        "fall_speeds": tables.fall_speeds,
    }
    if bounds := tables.bounds:
        factors = np.stack([bounds.row, bounds.column, bounds.inner, bounds.same_bin], axis=1)
        arrays |= {"group_start": bounds.group_start, "bound_factors": factors, "coupling": bounds.coupling}
    arrays |= tables.steps._asdict() if tables.steps else {}
    arrays |= tables.processes._asdict() if tables.processes else {}
    arrays |= tables.column._asdict() if tables.column else {}
    return {name: array for name, array in arrays.items() if array is not None}


def decode_tables(stored: Arrays) -> Tables:
    grid = Grid(float(stored["volume"][0]), stored["mass_edges"], int(stored["rain_bin"][0]))
    lower = np.tri(2 * grid.bins + 1, dtype=bool)
    kernel = np.empty(lower.shape)
    kernel[lower] = kernel.T[lower] = stored["kernel"]
    bounds = None
    if "coupling" in stored:
        row, column, inner, same_bin = stored["bound_factors"].T
        bounds = Bounds(stored["group_start"], row, column, inner, same_bin, stored["coupling"])
    steps, processes, column = (
        {name: stored[name] for name in part._fields if name in stored}
        for part in (KernelSteps, ProcessRates, Column)
    )
    return Tables(
        grid,
        Cloud(*stored["initial_bins"].T.copy()),
        kernel,
        # A run that is older than `rain_rate` has none, and needs none.
        stored.get("fall_speeds", np.zeros(len(kernel))),
        stored["algorithm"].tobytes().decode() if "algorithm" in stored else FORMAT_1_ALGORITHM,
        KernelSteps(**steps) if steps else None,
        bounds,
        ProcessRates(**processes) if processes else None,
        Column(**column) if column else None,
    )


def decode_case(text: str, load_tables: Callable[[], Tables], opened: Opener | None = None) -> Case:
    """A kernel that was a Python function comes back as one that interpolates its stored table.

    Clouds are read from the file that is `opened`, when they are needed.
    """

    @cache
    def interpolation() -> tuple[Callable[..., Floats], float, float]:
        tables = load_tables()
        edges = tables.grid.mass_edges
        step_edges, kernel = tables.steps or (np.zeros(0, int), tables.kernel)
        return tabulated_function(nodes_with_steps(edges, step_edges), kernel), edges[0], edges[-1]

    def stored_kernel(x: Floats, y: Floats) -> Floats:
        interpolate, least, most = interpolation()
        masses = np.append(x, y)
        if (masses < least * (1 - _SAME_MASS)).any() or (masses > most * (1 + _SAME_MASS)).any():
            raise ValueError(f"only its table from {least:.4g} to {most:.4g} kg was stored")
        return interpolate(x, y)

    return case_from_json(text, stored_kernel, opened and partial(StoredValues, opened))
