"""Cases and states for tests that drive a backend directly."""

from dataclasses import replace

import numpy as np

from gpusim._case import Case
from gpusim._method.exact.bounds import fit_bounds
from gpusim._method.unit import Unit
from gpusim._model.box import Box
from gpusim._model.kernel_table import by_bins
from gpusim._model.model import Model, Tables
from gpusim._validation.running_units import (
    blank_unit,  # noqa: F401
    finish,  # noqa: F401
    observed,  # noqa: F401
    simulate,  # noqa: F401
)
from tests.support.boxes import CLOUD  # noqa: F401

SHIMA = {"distribution": "exponential", "concentration": 2**23, "radius": "30.531 um"}


def small_case(**tables):
    """A quick Golovin case. Each table given replaces the default one."""
    defaults = {
        "initial": SHIMA,
        "box": {"droplets": 200},
        "collisions": {"kernel": "golovin"},
        "time": {"end": 1800, "every": 600},
        "ensemble": {"realizations": 8, "seed": 7},
    }
    return Case(**(defaults | tables))


def nodes_of(edges):
    """Each bin's edges and midpoint."""
    return np.insert(edges, np.arange(1, len(edges)), (edges[:-1] + edges[1:]) / 2)


def tables_of(box, kernel):
    return Tables(box, kernel, "exact", fit_bounds(by_bins(kernel), box.counts, box.masses).arrays())


def unit_kernel(x, y):
    return np.ones_like(x + y)


def planted_unit(
    edges, droplets, means, times, kernel=unit_kernel, size=8, kept=None, rain_bin=None, **rules
):
    """Realizations that all start from this very state, in a box of 1 m^3. `rules` are fields of Model."""
    edges, counts = np.array(edges, float), np.array(droplets, float)
    box = Box(1.0, edges, counts, counts * means, len(counts) if rain_bin is None else rain_bin)
    nodes = nodes_of(edges)
    model = Model(tables_of(box, kernel(nodes[:, None], nodes)), 11, "clamped", "fractional", "end", 0.1)
    return Unit.blank(
        replace(model, **rules), np.array(times, float), 0, size, size if kept is None else kept
    )


def blank_like(unit, first=None, size=None, times=None):
    """Another unit on the very same tables."""
    size = size or unit.size
    times = unit.times if times is None else np.array(times, float)
    return Unit.blank(unit.model, times, unit.first if first is None else first, size, size)


def assert_same_bits(actual, expected):
    """`actual` may hold only some of the expected realizations."""
    start = actual.first - expected.first
    members = slice(start, start + actual.size)
    pairs = {
        "observations": (actual.observations, expected.observations[:, members]),
        "trajectories": (actual.trajectories, expected.trajectories[:, members]),
        "bins": (actual.bins, expected.bins[members]),
    } | {name: (actual.ledgers[name], expected.ledgers[name][members]) for name in actual.ledgers.dtype.names}
    for name, (ours, theirs) in pairs.items():
        np.testing.assert_array_equal(ours, theirs, err_msg=name, strict=True)
        assert ours.tobytes() == theirs.tobytes(), f"{name} differs in the sign of a zero or in a NaN"


def relay(unit, backends):
    """Hands the unit to the next backend after every slice. Returns the number of slices."""
    slices = 0
    while not unit.finished:
        backend = backends[slices % len(backends)]
        backend.admit(unit)
        backend.advance()
        backend.fetch(unit)
        backend.release(unit)
        slices += 1
    return slices
