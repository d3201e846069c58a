"""Compiles test-only C++ against kernels/, with the product's own flags. A probe works on 64-bit words."""

import ctypes
import runpy
import subprocess
from pathlib import Path

import numpy as np

from gpusim._backends.launch import COMPILE_OPTIONS


def build_script():
    return runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "build_kernels.py"))


def host_probe(source, folder, instruction_set="portable", further_flags=()):
    """Returns a function that calls a probe by name on a copy of the words, and returns that copy."""
    script, library = build_script(), folder / "probe.so"
    flags = [*script["COMMON_FLAGS"], *script["FLAGS"][instruction_set], *further_flags]
    command = ["c++", *flags, "-shared", "-fPIC", "-x", "c++", "-", "-o", library]
    subprocess.run(command, input=source, text=True, check=True)

    def call(name, words):
        words = np.array(words, np.uint64)
        getattr(ctypes.CDLL(str(library)), name)(words.ctypes)
        return words

    return call


def device_probe(source, options=COMPILE_OPTIONS):
    """As `host_probe`, on one thread of the device."""
    import cupy

    module = cupy.RawModule(code=source, options=tuple(options))

    def call(name, words):
        buffer = cupy.asarray(np.array(words, np.uint64))
        module.get_function(name)((1,), (1,), (buffer,))
        return buffer.get()

    return call
