"""The numpy backend: runs an algorithm's NumPy simulator in slices."""

import time

from gpusim._backends import SLICE_SECONDS
from gpusim._method import ALGORITHMS
from gpusim._method.algorithm import Simulator
from gpusim._method.outputs import record_output
from gpusim._method.start import start
from gpusim._method.unit import Unit


class NumpyBackend:
    name = "numpy"

    def __init__(self) -> None:
        self._simulators: dict[Unit, Simulator] = {}

    def has_room(self) -> bool:
        return not self._simulators

    def admit(self, unit: Unit) -> None:
        if not unit.started:
            start(unit)
        self._simulators[unit] = ALGORITHMS[unit.model.tables.algorithm].simulator(unit)

    def advance(self) -> None:
        deadline = time.monotonic() + SLICE_SECONDS
        for unit, simulator in self._simulators.items():
            while not unit.finished:
                is_running = simulator.step()
                if unit.failure:
                    break
                if not is_running:
                    record_output(unit)
                    break
                if time.monotonic() > deadline:
                    unit.clock = max(unit.clock, float(unit.ledgers["clock"].mean()))
                    return

    def fetch(self, unit: Unit) -> None:
        """The simulator works on the unit's own arrays."""

    def release(self, unit: Unit) -> None:
        del self._simulators[unit]

    def close(self) -> None:
        self._simulators.clear()
