"""What every realization of a closed box keeps, whatever its algorithm."""

import numpy as np

from gpusim._method.state import COUNT, MASS
from tests.support.units import observed

ROUNDING = 1e-12


def assert_bins_are_physical(unit):
    edges = unit.model.tables.grid.mass_edges
    bins = np.concatenate([*unit.trajectories, unit.bins])
    counts, masses = bins[..., COUNT], bins[..., MASS]
    assert np.isfinite(unit.observations).all()
    assert (counts >= 0).all()
    assert ((masses == 0) == (counts == 0)).all()
    assert (masses >= edges[:-1] * counts * (1 - ROUNDING)).all()
    assert (masses <= edges[1:] * counts * (1 + ROUNDING)).all()
    assert (unit.ledgers["unphysical_bin"] == -1).all()


def assert_budgets_close(unit):
    """Outflow counts as rain."""
    water, rain = (observed(unit, name) + observed(unit, "outflow") for name in ("water", "rain_water"))
    converted = observed(unit, "autoconversion") + observed(unit, "accretion")
    assert (np.abs(water - water[0]) <= ROUNDING * water[0]).all()
    assert (np.abs(rain - rain[0] - converted) <= ROUNDING * water[0]).all()
    number, has_outflow = observed(unit, "number"), observed(unit, "outflow") > 0
    miscounted = np.abs(number[0] - number - observed(unit, "collisions"))
    assert (miscounted <= ROUNDING * number[0])[~has_outflow].all()
