"""A realization's bits depend on neither the backend nor its place in a batch."""

import numpy as np

from gpusim._backends import Backend
from gpusim._backends.numpy_backend import NumpyBackend
from gpusim._method.unit import Unit
from gpusim._validation.measurement import Measurement
from gpusim._validation.running_units import blank_unit, example_case, finish

_SIZE, _SKIPPED = 100, 3
_CASES: dict[str, tuple[str, dict[str, object]]] = {
    "Hall kernel, rounded counts": ("hall-small", {"box": {"droplets": 400}}),
    "Golovin kernel, Poisson counts": (
        "golovin",
        {"box": {"droplets": 800}, "method": {"counts": "poisson"}},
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
}


def _words(unit: Unit) -> np.ndarray:
    """All that is known of each realization, as [realization, 64-bit word]."""
    by_realization = (unit.bins, unit.ledgers, unit.observations.swapaxes(0, 1))
    return np.hstack(
        [np.ascontiguousarray(part).view(np.uint64).reshape(unit.size, -1) for part in by_realization]
    )


def same_bits_as_numpy(backend: Backend) -> list[Measurement]:
    """The batches differ, so that numpy too has something to show."""
    measurements = []
    for name, (example, tables) in _CASES.items():
        reference = blank_unit(example_case(example, **tables), size=_SKIPPED + _SIZE, kept=0)
        unit = Unit.blank(reference.model, reference.times, _SKIPPED, _SIZE, kept=0)
        differs = _words(finish(backend, unit)) != _words(finish(NumpyBackend(), reference))[_SKIPPED:]
        measurements.append(Measurement(name, _SIZE, int((~differs.any(axis=1)).sum()), 0))
    return measurements
