import pytest

import gpusim


@pytest.fixture
def start(backend_name):
    """Makes boxes on each backend in turn."""
    return lambda case: gpusim.Boxes(case, backend_name, threads=1)
