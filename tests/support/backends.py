"""Fixtures that open backends. None skips the cpu backend: a build that failed must fail the tests."""

from contextlib import closing
from functools import cache

import pytest

from gpusim._backends import cpu, gpus
from gpusim._backends.choice import probe
from gpusim._backends.cpu import CpuBackend


@pytest.fixture
def backend(backend_name):
    """Each of the three in turn."""
    with closing(probe(backend_name, threads=1).open()[0]) as opened:
        yield opened


@pytest.fixture
def cpu_backend():
    """For large samples. The other backends give the same bits."""
    with closing(CpuBackend(threads=1)) as opened:
        yield opened


@pytest.fixture
def cuda_backend(cuda):
    with closing(probe("cuda").open()[0]) as opened:
        if cuda is None:
            yield opened
            return
        import cupy

        # With no pool, the double checks each array's bounds to the byte, and poisons fresh memory.
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(cupy.cuda, "using_allocator", lambda _, use=cupy.cuda.using_allocator: use(None))
            yield opened


@pytest.fixture(params=["portable", "avx2", "avx512", "cuda"])
def compiled(request):
    if request.param == "cuda":
        yield request.getfixturevalue("cuda_backend")
        return
    if request.param not in cpu.instruction_sets():
        pytest.skip(f"this processor has no {request.param}")
    with closing(cpu.CpuBackend(1, request.param)) as backend:
        yield backend


@pytest.fixture
def three_closed_gpus(cuda_double, monkeypatch):
    """As in a process that has only just started."""
    cuda_double.devices = 3
    monkeypatch.setattr(gpus, "launcher_on", cache(gpus.launcher_on.__wrapped__))
