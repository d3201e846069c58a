"""What every box keeps, whatever its algorithm."""

import numpy as np

from gpusim._case import output_times
from gpusim._quantities import SERIES

ROUNDING = 1e-12
_NAMES = [name for name, each in SERIES.items() if not each.is_dear]


def followed(boxes):
    """Advances new boxes through their case's output times. By name, what is seen as [output, box, ...]."""
    rows = []
    for time in output_times(boxes.case):
        boxes.advance(until=time)
        rows.append({"counts": boxes.counts, "masses": boxes.masses} | {name: boxes[name] for name in _NAMES})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def assert_bins_are_physical(boxes, seen):
    edges, counts, masses = boxes.mass_edges, seen["counts"], seen["masses"]
    assert all(np.isfinite(values).all() for values in seen.values())
    assert (counts >= 0).all()
    assert ((masses == 0) == (counts == 0)).all()
    assert (masses >= edges[:-1] * counts * (1 - ROUNDING)).all()
    assert (masses <= edges[1:] * counts * (1 + ROUNDING)).all()
    assert (boxes["unphysical_bin"] == -1).all()


def assert_budgets_close(boxes, seen):
    """Of a closed box. Outflow counts as rain."""
    water, rain = (seen[name] + seen["outflow"] for name in ("water_content", "rain_water_content"))
    converted = seen["autoconversion"] + seen["accretion"]
    assert (np.abs(water - water[0]) <= ROUNDING * water[0]).all()
    assert (np.abs(rain - rain[0] - converted) <= ROUNDING * water[0]).all()
    number, has_outflow = seen["number_concentration"] * boxes.volume, seen["outflow"] > 0
    miscounted = np.abs(number[0] - number - seen["collisions"])
    assert (miscounted <= ROUNDING * number[0])[~has_outflow].all()
