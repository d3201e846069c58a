"""How tables, bins and cases are stored, alike in parts and in results."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gpusim._backends.layout import COUNT
from gpusim._case import Case, case_from_json
from gpusim._model.bounds import Bounds
from gpusim._model.box import Box, Floats
from gpusim._model.kernel_table import tabulated_function
from gpusim._model.model import STREAM_VERSION, Tables
from gpusim._storage.sealed import Arrays

_PER_BIN_BOUNDS = ("row", "column", "inner", "same_bin")
_SAME_MASS = 1e-9  # relative; grids differ in their last bits between processors


def encode_tables(tables: Tables) -> dict[str, NDArray]:
    box, bounds = tables.box, tables.bounds
    return {
        "volume": np.array([box.volume]),
        "rain_bin": np.array([box.rain_bin]),
        "mass_edges": box.mass_edges,
        "initial_bins": np.stack([box.counts, box.masses], axis=1),
        "kernel": tables.kernel[np.tri(len(tables.kernel), dtype=bool)],
        "group_start": bounds.group_start,
        "bound_factors": np.stack([getattr(bounds, name) for name in _PER_BIN_BOUNDS], axis=1),
        "coupling": bounds.coupling,
    }


def decode_tables(arrays: Arrays) -> Tables:
    counts, masses = arrays["initial_bins"].T.copy()
    box = Box(float(arrays["volume"][0]), arrays["mass_edges"], counts, masses, int(arrays["rain_bin"][0]))
    lower = np.tri(2 * box.bins + 1, dtype=bool)
    kernel = np.empty(lower.shape)
    kernel[lower] = kernel.T[lower] = arrays["kernel"]
    factors = dict(zip(_PER_BIN_BOUNDS, arrays["bound_factors"].T.copy(), strict=True))
    return Tables(box, kernel, Bounds(arrays["group_start"], coupling=arrays["coupling"], **factors))


def decode_case(text: str, load_tables: Callable[[], Tables]) -> Case:
    """A kernel that was a Python function comes back as one that interpolates its stored table."""

    @cache
    def interpolation() -> tuple[Callable[..., Floats], float, float]:
        tables = load_tables()
        edges = tables.box.mass_edges
        return tabulated_function(edges, tables.kernel), edges[0], edges[-1]

    def stored_kernel(x: Floats, y: Floats) -> Floats:
        interpolate, least, most = interpolation()
        masses = np.append(x, y)
        if (masses < least * (1 - _SAME_MASS)).any() or (masses > most * (1 + _SAME_MASS)).any():
            raise ValueError(f"only its table from {least:.4g} to {most:.4g} kg was stored")
        return interpolate(x, y)

    return case_from_json(text, stored_kernel)


def _as_records(bins: Floats) -> NDArray:
    """Each (count, mass) as one item, which NumPy selects several times faster."""
    return bins.view(np.complex128)[..., 0]


def encode_bins(bins: Floats) -> tuple[NDArray[np.uint8], Floats]:
    """One bit for each bin, set if it holds anything, and the count and mass of those that do."""
    occupied = bins[..., COUNT] > 0
    return np.packbits(occupied, axis=1), _as_records(bins)[occupied].view(np.float64).reshape(-1, 2)


def decode_bins(occupied: NDArray[np.uint8], values: Floats, bins: Floats) -> None:
    """Fills `bins`, which holds zeros."""
    _as_records(bins)[np.unpackbits(occupied, axis=1, count=bins.shape[1]).view(bool)] = _as_records(values)


def adapt_to_this_stream(ledgers: NDArray[np.void], stream_version: int) -> None:
    """Another stream's next proposal could fall in time already covered. Waits can restart at any time."""
    if stream_version != STREAM_VERSION:
        running = ledgers["halted"] == 0
        ledgers["clock"][running] = np.maximum(ledgers["clock"], ledgers["advanced_to"])[running]
