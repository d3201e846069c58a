from functools import partial

import pytest

from gpusim import Boxes
from gpusim._backends.cpu import CpuBackend
from gpusim._backends.cuda import CudaBackend
from gpusim._backends.numpy_backend import NumpyBackend


@pytest.fixture
def start(backend_name):
    """Makes Boxes on each of the three backends in turn."""
    return partial(Boxes, backend=backend_name, threads=1)


@pytest.fixture
def kind(backend_name):
    """That backend's class, to plant a fault in."""
    return {"numpy": NumpyBackend, "cpu": CpuBackend, "cuda": CudaBackend}[backend_name]
