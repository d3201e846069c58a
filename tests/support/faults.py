"""Faults to plant in a backend, which a test must then notice. Each turns a Model into another."""

from dataclasses import replace

import numpy as np

from tests.support.units import tables_of


def _with_kernel(model, kernel):
    """The exact algorithm's bounds are fitted to it. Leaping derives nothing."""
    tables = model.tables
    changed = tables_of(tables.box, kernel) if tables.algorithm == "exact" else replace(tables, kernel=kernel)
    return replace(model, tables=changed)


def rates_times(factor):
    return lambda model: _with_kernel(model, model.tables.kernel * factor)


def doubled_same_bin_rate(model):
    """Exactly that on a unit grid, where means lie on the table's nodes."""
    kernel = model.tables.kernel
    return _with_kernel(model, kernel + np.diag(kernel.diagonal()))


def no_clamp(model):
    return replace(model, removal="unclamped") if model.removal == "clamped" else model


def no_spread(model):
    return replace(model, removal="mean")


def plant(monkeypatch, backend, fault):
    """Every backend of this class then runs the faulty model in place of the one that it is given."""
    kind = backend if isinstance(backend, type) else type(backend)
    admit = kind.admit

    def admit_faulty(self, unit):
        unit.model = fault(unit.model)
        admit(self, unit)

    monkeypatch.setattr(kind, "admit", admit_faulty)


def failures(measurements):
    return [each for each in measurements if not each.passed]
