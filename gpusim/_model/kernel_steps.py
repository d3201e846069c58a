"""Kernels with a step on a bin's edge, where the two bins cannot share a node.

Such an edge gets a further node just to either side of it, in a second table.
"""

from typing import NamedTuple

import numpy as np

from gpusim._case import Case
from gpusim._model.kernel_table import kernel_function, nodes_of, tabulate_at
from gpusim.physics._water import MASS_TOLERANCE, Floats, Indices

_ASIDE = 4 * MASS_TOLERANCE
# Of the kernel at twice the mass. It passes over the small steps in the fall speed.
_LEAST_STEP = 0.05
_PARTNERS_TRIED = 32


class KernelSteps(NamedTuple):
    step_edges: Indices
    stepped_kernel: Floats  # at `nodes_with_steps`


def tabulate_steps(case: Case, mass_edges: Floats) -> KernelSteps | None:
    kernel, edges = kernel_function(case), mass_edges[:, None]
    midpoints = nodes_of(mass_edges)[1::2]
    partners = np.append(mass_edges[0], midpoints[:: len(midpoints) // _PARTNERS_TRIED + 1])[None]
    with np.errstate(all="ignore"):
        below, above, beyond = (
            kernel(np.clip(edges * factor, edges[0], edges[-1]), partners)
            for factor in (1 - _ASIDE, 1 + _ASIDE, 2)
        )
    is_step = np.abs(above - below) > _LEAST_STEP * np.max([below, above, beyond], axis=0)
    step_edges = np.flatnonzero(is_step.any(axis=1))
    if not step_edges.size:
        return None
    return KernelSteps(step_edges, tabulate_at(kernel, nodes_with_steps(mass_edges, step_edges)))


def nodes_with_steps(mass_edges: Floats, step_edges: Indices) -> Floats:
    sides = np.outer(mass_edges[step_edges], [1 - _ASIDE, 1 + _ASIDE])
    return np.sort(np.append(nodes_of(mass_edges), sides[(sides > mass_edges[0]) & (sides < mass_edges[-1])]))


def sided_cells(stepped_kernel: Floats, bins: int, step_edges: Indices) -> Floats:
    """The table as [bin, its node, other bin, its node], with each bin's own side of every step."""
    has_step = np.isin(np.arange(bins + 1), step_edges)
    middles = 2 * np.arange(bins) + 1 + 2 * np.cumsum(has_step)[:-1] - has_step[0]
    nodes = (middles[:, None] + [-1, 0, 1]).ravel()
    return stepped_kernel[np.ix_(nodes, nodes)].reshape(bins, 3, bins, 3)
