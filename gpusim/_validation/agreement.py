"""A realization's bits depend on neither the backend nor its place in a batch."""

from functools import cache

import numpy as np

from gpusim._boxes.boxes import Boxes
from gpusim._case import Case
from gpusim._quantities import MILESTONES, SERIES, SURFACE_ONSET
from gpusim._validation.histories import Starter, example_case, history
from gpusim._validation.measurement import Measurement

_SIZE, _SKIPPED = 100, 3
_FEW_DROPS = {"distribution": "exponential", "concentration": 1e4, "radius": 3e-4}
# Each exact case has an event after the start, whose time shows the last bits of the clock.
_CASES: dict[str, tuple[str, dict[str, object]]] = {
    "Hall kernel, rounded counts": ("hall-small", {"box": {"droplets": 400}}),
    "Golovin kernel, Poisson counts": (
        "golovin",
        {"box": {"droplets": 800}, "method": {"counts": "poisson"}, "rain": {"radius": "100 um"}},
    ),
    "fractional counts, outflow": ("collins", {"grid": {"radius_step": "1 um", "max_radius": "50 um"}}),
    "the exponential law": ("hall-small", {"box": {"droplets": 400}, "method": {"algorithm": "auto"}}),
    # A coarse grid and few steps, since numpy spends a millisecond on each bin in each step.
    "leaping": (
        "golovin",
        {
            "box": {"droplets": 1e9},
            "grid": {"bins_per_doubling": 1},
            "method": {"algorithm": "auto"},
            "time": {"end": 100},
        },
    ),
    "a column": (
        "cloud-layer",
        {
            "initial": _FEW_DROPS,
            "inflow": _FEW_DROPS,
            "column": {"height": 80, "area": 1e-4, "level_depth": 5},
            "time": {"end": 8},
        },
    ),
}


def _words(boxes: Boxes) -> np.ndarray:
    """All that can be seen of each box on its way, as [box, 64-bit word]."""
    further = ("surface_rain", SURFACE_ONSET) if boxes.case.column.height else MILESTONES
    series = history(boxes, *(name for name, each in SERIES.items() if not each.is_dear), *further)
    parts = (*(values.swapaxes(0, 1) for values in series), boxes.counts, boxes.masses)
    return np.hstack([np.ascontiguousarray(part).reshape(len(boxes), -1).view(np.uint64) for part in parts])


def _case(name: str, first: int) -> Case:
    example, tables = _CASES[name]
    ensemble = {"realizations": _SKIPPED + _SIZE - first, "first": first}
    return example_case(example, **tables).replace(ensemble=ensemble)


@cache  # for a node's further GPUs
def _on_numpy(name: str) -> np.ndarray:
    return _words(Boxes(_case(name, 0), "numpy"))[_SKIPPED:]


def same_bits_as_numpy(start: Starter) -> list[Measurement]:
    """The batches differ, so that numpy too has something to show."""
    agreeing = {
        name: (_words(start(_case(name, _SKIPPED))) == _on_numpy(name)).all(axis=1) for name in _CASES
    }
    return [Measurement(name, _SIZE, int(boxes.sum()), 0) for name, boxes in agreeing.items()]
