"""Compiles CUDA source as CuPy's RawModule does, with no device and without importing CuPy."""

import re

import pytest

ARCHITECTURES = ("sm_70", "sm_75", "sm_80", "sm_89", "sm_90", "sm_120")
DEFAULT_OPTIONS = ("--std=c++17", "--fmad=false")
_OPTIONS_CUPY_ADDS = ("-ftz=true", "--device-as-default-execution-space")


class CompileError(Exception):
    """Carries the compiler's log."""


def skip_unless_known(arch):
    """CUDA 13 has dropped sm_70."""
    nvrtc = pytest.importorskip("cuda.bindings.nvrtc", reason="NVRTC exists only for Linux")
    if int(arch.removeprefix("sm_")) not in _checked(nvrtc.nvrtcGetSupportedArchs())[0]:
        pytest.skip(f"this NVRTC does not compile for {arch}")


def compile_cuda(source, arch, options=DEFAULT_OPTIONS):
    """Returns (ptx, cubin, log). `arch` is such as "sm_80", or "compute_80" for PTX and no cubin."""
    from cuda.bindings import nvrtc

    def read(get_size, get_content):
        content = bytearray(_checked(get_size(program))[0])
        _checked(get_content(program, content))
        return bytes(content)

    flags = [flag.encode() for flag in (*options, *_OPTIONS_CUPY_ADDS, f"-arch={arch}")]
    (program,) = _checked(nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], []))
    try:
        (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), flags)
        log = read(nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog).rstrip(b"\0").decode()
        if status:
            raise CompileError(log or status.name)
        ptx = read(nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX).rstrip(b"\0").decode()
        cubin = read(nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN) if arch.startswith("sm_") else None
        return ptx, cubin, log
    finally:
        nvrtc.nvrtcDestroyProgram(program)


def resource_usage(source, arch, options=DEFAULT_OPTIONS):
    """Maps each kernel's name to (registers, bytes of spill stores and loads, bytes of stack)."""
    if not arch.startswith("sm_"):
        raise ValueError(f"Registers are allocated only for a real architecture, not for {arch}.")
    _, _, log = compile_cuda(source, arch, (*options, "--ptxas-options=-v"))
    reports = re.findall(
        r"Compiling entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill stores, "
        r"(\d+) bytes spill loads.*?Used (\d+) registers",
        log,
        re.DOTALL,
    )
    if not reports:
        raise CompileError(f"The log reports on no kernel:\n{log}")
    return {
        name: (int(registers), int(stores) + int(loads), int(stack))
        for name, stack, stores, loads, registers in reports
    }


def _checked(answer):
    status, *results = answer
    if status:
        raise CompileError(status.name)
    return results
