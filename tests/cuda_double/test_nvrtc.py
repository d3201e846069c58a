import pytest

from tests.support.cuda_double.nvrtc import (
    ARCHITECTURES,
    CompileError,
    compile_cuda,
    resource_usage,
    skip_unless_known,
)

SOURCE = """
extern "C" __global__ void lean(double* x) { x[0] = 1; }
extern "C" __global__ void __launch_bounds__(1024) hungry(volatile double* x) {
    double held[48];
    #pragma unroll
    for (int k = 0; k < 48; ++k) held[k] = x[k];
    #pragma unroll
    for (int k = 0; k < 48; ++k) x[k] = held[47 - k];
}"""


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_machine_code_and_its_resources(arch):
    skip_unless_known(arch)
    ptx, cubin, _ = compile_cuda(SOURCE, arch)
    assert f".target {arch}" in ptx
    assert cubin.startswith(b"\x7fELF")
    usage = resource_usage(SOURCE, arch)
    registers, spill_bytes, stack_bytes = usage["hungry"]
    assert 0 < usage["lean"][0] < registers <= 64
    assert usage["lean"][1:] == (0, 0)
    assert spill_bytes > stack_bytes > 0


def test_a_virtual_architecture_has_no_machine_code():
    assert compile_cuda(SOURCE, "compute_80")[1] is None


def test_an_error_carries_the_log():
    with pytest.raises(CompileError, match='"missing" is undefined'):
        compile_cuda("__global__ void broken() { missing(); }", "sm_80")
