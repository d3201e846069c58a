"""Runs realizations on a backend directly, with no files."""

import tomllib
from typing import Any

from gpusim._backends import Backend
from gpusim._case import Case, output_times
from gpusim._errors import GpusimError
from gpusim._examples import example_text
from gpusim._method import build_tables
from gpusim._method.unit import Unit
from gpusim._model.model import Model
from gpusim._quantities import OBSERVED
from gpusim.physics._water import Floats


def example_case(name: str, **tables: Any) -> Case:
    """Each table given replaces the example's own."""
    return Case(**tomllib.loads(example_text(name)) | tables)


def blank_unit(case: Case, first: int = 0, size: int | None = None, kept: int | None = None) -> Unit:
    """By default the whole ensemble, with every trajectory kept."""
    size = size or case.ensemble.realizations
    model = Model.of(case, build_tables(case))
    return Unit.blank(model, output_times(case), first, size, size if kept is None else kept)


def finish(backend: Backend, *units: Unit) -> Unit:
    """Runs the units together, and returns the first."""
    for unit in units:
        backend.admit(unit)
    while not all(unit.finished for unit in units):
        backend.advance()
        if failure := next((unit.failure for unit in units if unit.failure), None):
            raise GpusimError(failure)
    for unit in units:
        backend.fetch(unit)
        backend.release(unit)
    return units[0]


def simulate(
    backend: Backend, case: Case, first: int = 0, size: int | None = None, kept: int | None = None
) -> Unit:
    return finish(backend, blank_unit(case, first, size, kept))


def observed(unit: Unit, name: str) -> Floats:
    """As [output, realization], in the box's totals."""
    return unit.observations[..., OBSERVED.index(name)]
