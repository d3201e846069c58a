"""How tables and cases are stored, alike in parts and in results."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case, case_from_json
from gpusim._model.box import Box
from gpusim._model.kernel_steps import nodes_with_steps
from gpusim._model.kernel_table import tabulated_function
from gpusim._model.model import Tables
from gpusim._storage.sealed import Arrays
from gpusim._storage.versions import FORMAT_1_ALGORITHM
from gpusim.physics._water import Floats

_SAME_MASS = 1e-9  # relative; grids differ in their last bits between processors


def encode_tables(tables: Tables) -> dict[str, NDArray]:
    box = tables.box
    return {
        "volume": np.array([box.volume]),
        "rain_bin": np.array([box.rain_bin]),
        "mass_edges": box.mass_edges,
        "initial_bins": np.stack([box.counts, box.masses], axis=1),
        "kernel": tables.kernel[np.tri(len(tables.kernel), dtype=bool)],
        "algorithm": np.frombuffer(tables.algorithm.encode(), np.uint8),
        **tables.derived,
    }


def decode_tables(stored: Arrays) -> Tables:
    arrays = dict(stored)
    counts, masses = arrays.pop("initial_bins").T.copy()
    volume, rain_bin = float(arrays.pop("volume")[0]), int(arrays.pop("rain_bin")[0])
    box = Box(volume, arrays.pop("mass_edges"), counts, masses, rain_bin)
    lower = np.tri(2 * box.bins + 1, dtype=bool)
    kernel = np.empty(lower.shape)
    kernel[lower] = kernel.T[lower] = arrays.pop("kernel")
    algorithm = arrays.pop("algorithm").tobytes().decode() if "algorithm" in arrays else FORMAT_1_ALGORITHM
    return Tables(box, kernel, algorithm, arrays)


def decode_case(text: str, load_tables: Callable[[], Tables]) -> Case:
    """A kernel that was a Python function comes back as one that interpolates its stored table."""

    @cache
    def interpolation() -> tuple[Callable[..., Floats], float, float]:
        tables = load_tables()
        edges = tables.box.mass_edges
        nodes = nodes_with_steps(edges, tables.derived.get("step_edges", np.zeros(0, int)))
        return (
            tabulated_function(nodes, tables.derived.get("stepped_kernel", tables.kernel)),
            edges[0],
            edges[-1],
        )

    def stored_kernel(x: Floats, y: Floats) -> Floats:
        interpolate, least, most = interpolation()
        masses = np.append(x, y)
        if (masses < least * (1 - _SAME_MASS)).any() or (masses > most * (1 + _SAME_MASS)).any():
            raise ValueError(f"only its table from {least:.4g} to {most:.4g} kg was stored")
        return interpolate(x, y)

    return case_from_json(text, stored_kernel)
