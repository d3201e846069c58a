import importlib.util

import pytest

from tests.support.cuda_double import has_real_gpu, install
from tests.support.cuda_double.nvrtc import DEFAULT_OPTIONS


@pytest.fixture(autouse=True)
def _needs_cupy():
    if importlib.util.find_spec("cupy") is None:
        pytest.skip("CuPy is not installed")


@pytest.fixture
def double():
    if has_real_gpu():
        pytest.skip("the double would hide this machine's GPU from the other tests")
    double = install()
    yield double
    double.reset()


@pytest.fixture
def cupy(double):
    """CuPy without its pool, so that every array is an allocation of its own."""
    import cupy

    with cupy.cuda.using_allocator(None):
        yield cupy


@pytest.fixture
def build(cupy):
    """Compiles a kernel named `probe`, in whose body `i` is the thread's index."""

    def build(parameters, body, before="", attributes="", options=DEFAULT_OPTIONS):
        source = f"""{before}
            extern "C" __global__ void {attributes} probe({parameters}) {{
                const long long i = blockIdx.x * (long long)blockDim.x + threadIdx.x;
                {body}
            }}"""
        return cupy.RawModule(code=source, options=options).get_function("probe")

    return build
