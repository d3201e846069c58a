import pytest

from gpusim._backends import cpu, launch
from gpusim._backends import numpy_backend as reference
from tests.support.backends import backend, compiled, cpu_backend, cuda_backend  # noqa: F401


@pytest.fixture
def shortest_slices(monkeypatch):
    for module in (cpu, launch, reference):
        monkeypatch.setattr(module, "SLICE_SECONDS", 1e-12)
