"""Puts the double underneath CuPy, in this process only.

CuPy reaches CUDA through the Cython export tables of `cuda.bindings`, which it reads once, on import.
Their entries are replaced with callbacks into `Api`.
"""

import atexit
import ctypes
import functools
import os
import subprocess
import sys
import traceback

from .api import Api
from .cache import cache_folder, remove_stale_files
from .double import MAX_DEVICES, MEMORY, Double
from .status import Status

_COUNT_REAL_DEVICES = """
import ctypes
driver, count = ctypes.CDLL("libcuda.so.1"), ctypes.c_int()
driver.cuInit(0)
driver.cuDeviceGetCount(ctypes.byref(count))
raise SystemExit(count.value == 0)
"""


@functools.cache
def has_real_gpu():
    """Asks the driver from another process, so that CUDA does not start in this one."""
    return subprocess.run([sys.executable, "-c", _COUNT_REAL_DEVICES], capture_output=True).returncode == 0


def install(devices=1, memory=MEMORY, count=False):
    """Returns this process's one Double, reset to these settings. The first call imports CuPy."""
    if not 0 <= devices <= MAX_DEVICES:
        raise ValueError(f"The double has from 0 to {MAX_DEVICES} devices.")
    double = _installed_double()
    double.configure(devices, memory, count)
    return double


@functools.cache
def _installed_double():
    if "cupy" in sys.modules:
        raise RuntimeError("The CUDA double must be installed before CuPy is imported.")
    remove_stale_files()
    os.environ["CUPY_CACHE_DIR"] = str(cache_folder() / "cupy")
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ["CUPY_ACCELERATORS"] = ""  # precompiled reductions would bypass the double
    double = Double()
    _replace_exports(double)

    import cupy

    # CuPy sizes its tables of pools, streams and contexts once, so show it the most devices there can be.
    cupy.get_default_memory_pool().used_bytes()
    cupy.cuda.Stream.null.use()
    cupy.cuda.Module().load(b"")
    return double


def _replace_exports(double):
    from cuda.bindings import cydriver, cyruntime

    python = ctypes.PyDLL(None)
    python.PyCapsule_GetName.restype = ctypes.c_char_p
    python.PyCapsule_New.restype = ctypes.py_object
    api = Api(double)
    exiting = []
    atexit.register(exiting.append, True)

    def answer(name, *arguments):
        if exiting:
            return 0  # the modules that the API needs may already be gone
        if not hasattr(api, name):
            double.unsupported.add(name)
            return Status.NOT_SUPPORTED
        try:
            return getattr(api, name)(*arguments) or Status.SUCCESS
        except BaseException:  # ctypes would swallow it and return an arbitrary status
            traceback.print_exc()
            return Status.UNKNOWN

    for exports in (cyruntime.__pyx_capi__, cydriver.__pyx_capi__):
        for name, capsule in exports.items():
            signature = python.PyCapsule_GetName(ctypes.py_object(capsule))
            result, _, parameters = signature.decode().removesuffix(")").partition(" (")
            if result not in ("cudaError_t", "CUresult") or name == "cudaRuntimeGetVersion":
                continue
            types = _parameter_types(parameters) if hasattr(api, name) else []
            callback = ctypes.CFUNCTYPE(ctypes.c_int, *types)(functools.partial(answer, name))
            # Never released, because CuPy frees memory while the interpreter shuts down.
            python.Py_IncRef(ctypes.py_object((callback, signature)))
            exports[name] = python.PyCapsule_New(callback, signature, None)


def _parameter_types(parameters):
    def type_of(parameter):
        if parameter == "unsigned int":
            return ctypes.c_uint
        if parameter in ("int", "CUresult") or (parameter.startswith("enum") and "*" not in parameter):
            return ctypes.c_int
        return ctypes.c_uint64

    return [type_of(parameter) for parameter in parameters.split(", ") if parameter != "void"]
