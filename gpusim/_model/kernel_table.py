"""The collision kernel at every pair of the grid's nodes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from gpusim import physics
from gpusim._case import Case
from gpusim._errors import InputError
from gpusim._input.contents import Efficiency
from gpusim.physics._catalogue import KERNELS, NamedKernel
from gpusim.physics._efficiency import EfficiencyTable
from gpusim.physics._interpolation import interpolate
from gpusim.physics._water import Floats

Kernel = Callable[[Floats, Floats], Floats]

# The table is filled in strips of about this many pairs, whose temporary arrays stay in the cache.
_STRIP_PAIRS = 16_384
# Wide enough for a kernel that works in single precision.
_ASYMMETRY_TOLERANCE = 1e-6


def tabulate_kernel(case: Case, mass_edges: Floats) -> Floats:
    """An exactly symmetric table in m^3/s. Node 2i is bin i's lower edge, and 2i + 1 its mass midpoint."""
    return tabulate_at(kernel_function(case), nodes_of(mass_edges))


class LatestKernel:
    """The geometric grids of a sweep's points mostly differ only at their ends."""

    def __init__(self) -> None:
        self._latest: tuple[object, Floats, Floats] = None, np.zeros(1), np.zeros((1, 1))

    def tabulate(self, case: Case, mass_edges: Floats) -> Floats:
        """With the bits of `tabulate_kernel`."""
        (key, known, values), nodes = self._latest, nodes_of(mass_edges)
        places = np.minimum(np.searchsorted(known, nodes), len(known) - 1)
        new = np.flatnonzero(known[places] != nodes)
        # Nothing says that a user's function takes each pair by itself.
        if (
            callable(case.collisions.kernel)
            or key != (case.collisions, case.air)
            or 5 * len(new) > len(nodes)
        ):
            table = tabulate_kernel(case, mass_edges)
        else:
            table = values.take(places, 0).take(places, 1)
            x, y = np.maximum(nodes[new, None], nodes), np.minimum(nodes[new, None], nodes)
            if new.size:
                table[new] = rows = _checked_values(kernel_function(case), x, y)
                table[:, new] = rows.T
        self._latest = (case.collisions, case.air), nodes, table
        return table


def _checked_values(kernel: Kernel, x: Floats, y: Floats) -> Floats:
    # A branch that np.where discards may overflow. Whatever reaches the table is checked.
    with np.errstate(all="ignore"):
        values = kernel(x, y) + 0.0  # turns -0 into 0
    _check_values(values, x, y)
    return values


def tabulate_at(kernel: Kernel, nodes: Floats) -> Floats:
    table = np.empty((len(nodes), len(nodes)))
    start = 0
    while start < len(nodes):
        end = min(int(np.sqrt(start**2 / 4 + _STRIP_PAIRS) + start / 2), len(nodes))
        strip = _checked_values(kernel, nodes[start:end, np.newaxis], nodes[np.newaxis, :end])
        corner = strip[:, start:]
        corner[...] = np.where(np.tri(end - start, dtype=bool), corner, corner.T)
        table[start:end, :end] = strip
        table[:end, start:end] = strip.T
        start = end
    return table


def tabulated_function(nodes: Floats, table: Floats) -> Kernel:
    """A kernel that interpolates a stored table, and so gives that table again on the same grid."""
    return partial(interpolate, np.ascontiguousarray(table), nodes, nodes)


def by_bins(table: Floats) -> Floats:
    """A view of a table as [bin, its node, other bin, its node], in which neighbours share a node."""
    return sliding_window_view(table, (3, 3))[::2, ::2].swapaxes(1, 2)


def nodes_of(mass_edges: Floats) -> Floats:
    nodes = np.empty(2 * len(mass_edges) - 1)
    nodes[0::2] = mass_edges
    nodes[1::2] = (mass_edges[:-1] + mass_edges[1:]) / 2
    return nodes


def kernel_function(case: Case) -> Kernel:
    chosen = case.collisions.kernel
    if callable(chosen):
        return partial(_evaluate_function, chosen)
    return partial(KERNELS[chosen].function, **_arguments(case, KERNELS[chosen]))


def kernel_remark(case: Case) -> list[str]:
    """What the case's kernel has to say of itself, if anything."""
    kernel = None if callable(case.collisions.kernel) else KERNELS[case.collisions.kernel]
    return [kernel.remark(**_arguments(case, kernel))] if kernel and kernel.remark else []


def _arguments(case: Case, kernel: NamedKernel) -> dict[str, Any]:
    arguments = {key: getattr(case.collisions, key) for key in kernel.parameters}
    if kernel.needs_air:
        arguments["air"] = physics.Air(case.air.temperature, case.air.pressure)
    if case.collisions.efficiency:
        arguments["efficiency"] = _efficiency_table(case.collisions.efficiency)
    return arguments


def _efficiency_table(given: Efficiency) -> EfficiencyTable:
    by_ratio = given.ratio is not None
    columns = given.ratio if by_ratio else given.collected_radius
    return EfficiencyTable(
        np.array(given.collector_radius), np.array(columns), by_ratio, np.array(given.values, dtype=float)
    )


def _evaluate_function(function: Callable[[Floats, Floats], ArrayLike], x: Floats, y: Floats) -> Floats:
    """A user's kernel, which is tried both ways round."""
    forward, backward = _call(function, x, y), _call(function, y, x)
    _check_values(forward, x, y)
    _check_values(backward, y, x)
    is_asymmetric = np.abs(forward - backward) > _ASYMMETRY_TOLERANCE * np.maximum(forward, backward)
    if is_asymmetric.any():
        raise InputError(
            f"collisions.kernel must be symmetric, but it gives {forward[is_asymmetric][0]:.7g} m^3/s for "
            f"{_first_pair(is_asymmetric, x, y)}, and {backward[is_asymmetric][0]:.7g} with them swapped."
        )
    return forward


def _call(function: Callable[[Floats, Floats], ArrayLike], x: Floats, y: Floats) -> Floats:
    # The function gets flat copies of one length, so that it may mask, loop over or overwrite them.
    x, y = np.broadcast_arrays(x, y)
    try:
        values = np.asarray(function(x.flatten(), y.flatten()))
    except Exception as error:
        raise InputError(
            f"collisions.kernel raised {type(error).__name__} ({error}) when it was given two arrays of "
            f"masses from {min(x.min(), y.min()):.4g} to {max(x.max(), y.max()):.4g} kg."
        ) from error
    if values.dtype.kind not in "fiu":
        raise InputError(f"collisions.kernel must return real numbers, not values of type {values.dtype}.")
    if values.shape not in ((), (x.size,)):
        raise InputError(
            f"collisions.kernel must return one value for each pair of masses, but for two arrays of shape "
            f"{(x.size,)} it returned one of shape {values.shape}."
        )
    return np.broadcast_to(values, x.size).astype(np.float64).reshape(x.shape)


def _check_values(values: Floats, x: Floats, y: Floats) -> None:
    is_bad = ~((values >= 0) & (values < np.inf))
    if is_bad.any():
        raise InputError(
            f"collisions.kernel must be finite and not negative, but it gives {values[is_bad][0]:g} for "
            f"{_first_pair(is_bad, x, y)}."
        )


def _first_pair(where: np.ndarray, x: Floats, y: Floats) -> str:
    masses = [side[where][0] for side in np.broadcast_arrays(x, y)]
    radii = physics.radius_of_mass(masses) * 1e6
    return f"masses of {masses[0]:.4g} and {masses[1]:.4g} kg (radii of {radii[0]:.4g} and {radii[1]:.4g} um)"
