"""Runs realizations on a backend directly, with no files."""

import numpy as np

from gpusim._backends.layout import OBSERVED
from gpusim._backends.unit import Unit
from gpusim._case import Case, output_times
from gpusim._model.model import Model, build_tables

CLOUD = {"distribution": "exponential", "water_content": "1 g/m^3", "radius": "9.3 um"}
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


def blank_unit(case, first=0, size=None):
    size = size or case.ensemble.realizations
    return Unit.blank(Model.of(case, build_tables(case)), output_times(case), first, size, kept=size)


def finish(backend, *units):
    for unit in units:
        backend.admit(unit)
    while not all(unit.finished for unit in units):
        backend.advance()
    for unit in units:
        backend.fetch(unit)
        backend.release(unit)
    return units[0]


def simulate(backend, case, first=0, size=None):
    return finish(backend, blank_unit(case, first, size))


def observed(unit, name):
    """[output, realization]"""
    return unit.observations[..., OBSERVED.index(name)]


def assert_same_bits(actual, expected):
    for name in ("observations", "trajectories", "bins"):
        np.testing.assert_array_equal(getattr(actual, name), getattr(expected, name), err_msg=name)
        assert getattr(actual, name).tobytes() == getattr(expected, name).tobytes(), name
    for name in actual.ledgers.dtype.names:
        np.testing.assert_array_equal(actual.ledgers[name], expected.ledgers[name], err_msg=name)
