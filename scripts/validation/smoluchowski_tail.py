"""The raindrops that Smoluchowski's equation expects, on an even grid of masses, apart from the simulator."""

import numpy as np

from gpusim.physics import hall, mass_of_radius

_LONGEST_STEP = 4.0  # s


def raindrops_per_volume(times: np.ndarray, largest_radius: float = np.inf, points: int = 1024) -> np.ndarray:
    """Of 40 um, made by each rising time in the cloud of the `hall` example, cut at a radius.

    Every term is positive and there is no transform, so the tail keeps its digits however small it is.
    """
    unit, mean = mass_of_radius(40e-6) / points, mass_of_radius(9.3e-6)
    masses = unit * np.arange(1, points)
    # Each droplet is shared between the two nearest points, which keeps the number and the water.
    edges = np.linspace(0, min(mass_of_radius(largest_radius), masses[-1]), 64 * points)
    numbers, places = -np.diff(1e-3 / mean * np.exp(-edges / mean)), (edges[1:] + edges[:-1]) / (2 * unit)
    below = places.astype(int)
    start = sum(
        np.bincount(below + side, numbers * (1 - np.abs(places - below - side)), points + 1)
        for side in (0, 1)
    )
    kernel = hall(masses[:, None], masses)
    products = np.add.outer(*[np.arange(1, points)] * 2).ravel()

    def change(state: np.ndarray) -> np.ndarray:
        """Of the droplets at each point, and last, of the raindrops."""
        pairs = kernel * np.outer(state[:-1], state[:-1])
        made = np.bincount(products, pairs.ravel()) / 2
        # A product just on the threshold stands for as many above it as below.
        gains = np.append(made[1:points], made[points] / 2 + made[points + 1 :].sum())
        gains[-2] += made[points] / 2
        return gains - np.append(pairs.sum(axis=1), 0)

    state, found = np.append(start[1:points], 0), []
    for duration in np.diff(times, prepend=0):
        steps = int(np.ceil(duration / _LONGEST_STEP))
        for _ in range(steps):
            slopes = [change(state)]
            for share in (0.5, 0.5, 1):
                slopes.append(change(state + share * duration / steps * slopes[-1]))
            state = state + duration / steps * np.average(slopes, axis=0, weights=[1, 2, 2, 1])
        found.append(state[-1])
    return np.array(found)
