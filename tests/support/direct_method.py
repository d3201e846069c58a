"""Gillespie's direct method on bins, with all pair rates at every event and the paper's own bounds e- and e+.

It shares no code with the backends: no thinning, no bounds, its own table and NumPy's generator.
"""

import numpy as np


def pair_rates(boxes, kernel, counts, masses):
    """[realization, i, j] for i >= j, per second, on the grid and in the volume of these boxes."""
    edges = boxes.mass_edges
    bins = np.arange(len(edges) - 1)
    nodes = np.insert(edges, bins + 1, (edges[:-1] + edges[1:]) / 2)
    table = kernel(nodes[:, None], nodes)
    means = np.clip(masses / np.maximum(counts, 1e-300), edges[:-1], edges[1:])
    # Each mean as a blend of its bin's three nodes.
    position = np.interp(means, nodes, np.arange(len(nodes))) - 2 * bins
    weights = np.maximum(1 - np.abs(position[..., None] - np.arange(3)), 0)
    blocks = np.lib.stride_tricks.sliding_window_view(table, (3, 3))[::2, ::2]
    at_means = np.einsum(
        "ria,ijab,rjb->rij", weights, blocks, weights, optimize=["einsum_path", (0, 1), (0, 1)]
    )

    active = np.where(counts >= 1, counts, 0)
    pairs = np.tril(active[:, :, None] * active[:, None, :], -1)
    can_meet = np.trace(blocks[bins, bins], axis1=1, axis2=2) > 0
    pairs[:, bins, bins] = np.where(counts >= 2, counts * (counts - 1) / 2, 0) * can_meet
    return at_means * pairs / boxes.volume


def _remove(generator, edges, counts, masses, members, bins):
    count, mass, lower, upper = counts[members, bins], masses[members, bins], edges[bins], edges[bins + 1]
    mean = mass / count
    lightest, heaviest = mass - upper * (count - 1), mass - lower * (count - 1)
    half_width = np.min([mean - lower, upper - mean, mean - lightest, heaviest - mean], axis=0)
    droplet = mean + half_width * generator.uniform(-1, 1, len(members))
    counts[members, bins] -= 1
    masses[members, bins] -= droplet
    return droplet


def direct_method(boxes, kernel, size, seed):
    """From the first of these new boxes to their case's end: counts and masses, as [realization, bin].

    One more bin holds the outflow.
    """
    generator, edges, end = np.random.default_rng(seed), boxes.mass_edges, boxes.case.time.end
    counts, masses = (np.tile(np.append(each[0], 0), (size, 1)) for each in (boxes.counts, boxes.masses))
    clocks, members = np.zeros(size), np.arange(size)
    while members.size:
        rates = pair_rates(boxes, kernel, counts[members, :-1], masses[members, :-1])
        cumulative = rates.reshape(len(members), -1).cumsum(axis=1)
        with np.errstate(divide="ignore"):
            clocks[members] += generator.exponential(size=len(members)) / cumulative[:, -1]
        due = clocks[members] <= end
        members, cumulative = members[due], cumulative[due]
        pair = (cumulative < generator.random((len(members), 1)) * cumulative[:, -1:]).sum(axis=1)
        parents = np.divmod(pair, len(edges) - 1)
        product = sum(_remove(generator, edges, counts, masses, members, bins) for bins in parents)
        receiver = np.searchsorted(edges, product, "right") - 1
        counts[members, receiver] += 1
        masses[members, receiver] += product
    return counts, masses
