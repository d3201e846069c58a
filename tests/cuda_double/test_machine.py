"""Devices, memory, queues and faults, as CuPy sees them."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import numpy as np
import pytest

from tests.support.cuda_double import Launch, install

INCREMENT = ("long long* x", "x[i] += 1;")


def run_python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", f"from tests.support.cuda_double import *\n{code}"],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


def test_installing_again_returns_the_same_double(double):
    assert install() is double


def test_launches_are_recorded_and_wait_in_a_queue(double, cupy, build):
    x = cupy.zeros(6, np.int64)
    build(*INCREMENT)((2,), (3,), (x,))
    assert double.launches == [Launch("probe", (2, 1, 1), (3, 1, 1), 0)]
    assert [cupy.cuda.Stream.null.done for _ in range(2)] == [False, True]
    assert x.get().tolist() == [1] * 6
    assert not double.unsupported


def test_only_the_latest_launches_are_remembered(double, cupy, build, monkeypatch):
    monkeypatch.setattr("tests.support.cuda_double.double._REMEMBERED_LAUNCHES", 2)
    kernel, x = build(*INCREMENT), cupy.zeros(9, np.int64)
    for blocks in range(1, 10):
        kernel((blocks,), (1,), (x,))
    assert [launch.grid[0] for launch in double.launches] == [7, 8, 9]


def test_an_injected_fault_hits_the_nth_launch_and_lasts_until_reset(double, cupy, build):
    kernel, x = build(*INCREMENT), cupy.zeros(1, np.int64)
    double.fail_launch("another")
    double.fail_launch("probe", nth=2)
    kernel((1,), (1,), (x,))
    assert x.get() == 1
    kernel((1,), (1,), (x,))
    kernel((1,), (1,), (x,))
    for action in (x.get, x.get, lambda: cupy.empty(1), lambda: kernel((1,), (1,), (x,))):
        with pytest.raises(RuntimeError, match=r"IllegalAddress|ILLEGAL_ADDRESS"):
            action()
    double.reset()
    assert double.launches == []
    kernel((1,), (1,), (x,))
    assert x.get() == 2


def test_no_device(double, cupy):
    double.devices = 0
    with pytest.raises(RuntimeError, match="NoDevice"):
        cupy.cuda.runtime.getDeviceCount()
    double.reset()
    assert cupy.cuda.runtime.getDeviceCount() == 1
    with pytest.raises(RuntimeError, match="InvalidDevice"):
        cupy.cuda.Device(1).use()


def test_memory_runs_out_and_reset_empties_the_pool(double):
    import cupy

    cupy.empty(1 << 22, np.uint8)
    double.reset()
    double.memory = 1 << 21
    with pytest.raises(MemoryError):
        cupy.empty(1 << 22, np.uint8)


def test_two_threads_drive_two_devices_at_once(double, build):
    import cupy

    cupy.zeros(1)  # CuPy must first have seen a single device
    double.devices = 2
    barrier = Barrier(2, timeout=120)

    def drive(device):
        cupy.cuda.Device(device).use()
        kernel = build("long long* x", "for (int k = 0; k < 4096 * 50; ++k) x[k % 4096] += 1;")
        x = cupy.zeros(4096, np.int64)
        for _ in range(20):
            kernel((1,), (1,), (x,))
            barrier.wait()
            cupy.cuda.Device().synchronize()
        return x.device.id, set(x.get())

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(drive, (0, 1))) == [(0, {1000}), (1, {1000})]
    assert sorted(launch.device for launch in double.launches) == [0] * 20 + [1] * 20
    assert cupy.cuda.runtime.getDevice() == 0


def test_a_kernel_cannot_reach_another_device(double, cupy, build):
    double.devices = 2
    x = cupy.zeros(1, np.int64)
    with cupy.cuda.Device(1):
        build(*INCREMENT)((1,), (1,), (np.uint64(x.data.ptr),))
        with pytest.raises(RuntimeError, match="IllegalAddress"):
            cupy.cuda.Device().synchronize()
    assert x.get() == 0


def test_a_function_belongs_to_the_device_that_loaded_it(double, cupy, build):
    double.devices = 2
    function = build("", "").kernel
    with cupy.cuda.Device(1), pytest.raises(RuntimeError, match="INVALID_HANDLE"):
        function((1,), (1,), ())


def test_what_is_not_modelled_says_so(double, cupy):
    with pytest.raises(RuntimeError, match="NotSupported"):
        cupy.cuda.runtime.mallocManaged(8)
    assert double.unsupported == {"cudaMallocManaged"}


@pytest.mark.usefixtures("double")
def test_a_fresh_process_spares_the_home_folder_and_the_next_needs_no_compiler(tmp_path):
    (home := tmp_path / "home").mkdir()
    code = "install(); import cupy; print((cupy.arange(3) * 2).get())"
    for extra in ({}, {"PATH": ""}):
        result = run_python(code, HOME=str(home), TMPDIR=str(tmp_path), **extra)
        assert (result.returncode, result.stdout, result.stderr) == (0, "[0 2 4]\n", "")
    assert not list(home.iterdir())


def test_installing_too_late_is_refused():
    assert "before CuPy is imported" in run_python("import cupy; install()").stderr


def test_looking_for_a_gpu_and_compiling_do_not_import_cupy():
    code = """
import sys
from tests.support.cuda_double.nvrtc import compile_cuda
has_real_gpu(), compile_cuda("", "compute_80")
print("cupy" in sys.modules)"""
    assert run_python(code).stdout == "False\n"
