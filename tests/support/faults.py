"""Faults to plant in a backend, which a test must then notice. Each turns a Model into another."""

from dataclasses import replace

import numpy as np

from gpusim._backends.cpu import CpuBackend
from gpusim._model.bounds import fit_bounds
from gpusim._model.kernel_table import by_bins


def _with_kernel(model, kernel):
    """The exact algorithm's bounds are fitted to it. Leaping derives nothing."""
    tables, cloud = model.tables, model.tables.cloud
    changed = replace(
        tables,
        kernel=kernel,
        bounds=tables.bounds and fit_bounds(by_bins(kernel), cloud.counts, cloud.masses),
    )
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


def plant(monkeypatch, fault, kind=CpuBackend):
    """Every backend of this class then starts the faulty model in place of the one that it is given."""
    start = kind.start
    monkeypatch.setattr(kind, "start", lambda self, model, *others: start(self, fault(model), *others))


def failures(measurements):
    return [each for each in measurements if not each.passed]
