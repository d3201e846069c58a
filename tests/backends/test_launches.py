"""What stands between Python and a CUDA kernel."""

import numpy as np
import pytest

from gpusim._backends import SLICE_SECONDS
from gpusim._backends import cuda as cuda_module
from gpusim._backends.launch import BLOCK_SIZE, COMPILE_OPTIONS, Launcher, seats_for
from gpusim._backends.sources import joined_source
from gpusim._method import ALGORITHMS
from tests.support.cuda_double.nvrtc import ARCHITECTURES, compile_cuda, resource_usage
from tests.support.units import blank_unit, finish, small_case


@pytest.fixture
def nvrtc():
    pytest.importorskip("cuda.bindings", reason="NVRTC exists only for Linux")


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_the_source_compiles_with_no_spills(nvrtc, architecture):
    usage = {}
    for source in ("device.cu", *(each.device_source for each in ALGORITHMS.values())):
        usage |= resource_usage(joined_source(source), architecture, COMPILE_OPTIONS)
    assert "advance_exact" in usage
    assert {kernel: spills for kernel, (_, spills, _) in usage.items() if spills} == {}
    if architecture in ("sm_80", "sm_90"):
        assert usage["advance_exact"][0] <= 96


def test_the_assembler_is_left_nothing_to_fuse(nvrtc):
    """It may fuse a product and a sum that name no rounding mode, which the double would never show."""

    def fusable(options):
        ptx = compile_cuda(joined_source("exact/device.cu"), "compute_80", options)[0]
        return [name for name in ("fma.rn.f64", "mad.rn.f64", "mul.f64", ".approx.") if name in ptx]

    assert fusable(COMPILE_OPTIONS) == []
    assert fusable([option for option in COMPILE_OPTIONS if "fmad" not in option])


def test_seats_cover_each_units_threads_once_with_no_gap():
    threads = np.array([1, BLOCK_SIZE, 0, BLOCK_SIZE + 1, 4 * BLOCK_SIZE + 1], np.int32)
    expected = [[unit, member] for unit, count in enumerate(threads) for member in range(count)]
    assert seats_for(threads).reshape(-1, 2).tolist() == expected + [[-1, -1]] * (BLOCK_SIZE - 3)


def test_wrong_arguments_never_reach_a_kernel(cuda_double):
    import cupy

    launcher, buffer = Launcher(), cupy.asarray(np.full(1024, 255, np.uint8))
    budget = np.int64(3)
    for arguments in [
        (buffer, buffer, budget),
        (buffer, buffer, budget, buffer, buffer),
        (buffer, buffer, 3, buffer),
        (buffer, buffer, np.int32(3), buffer),
        (buffer, buffer, np.float64(3), buffer),
        (buffer, buffer, buffer, budget),
        (buffer[::2], buffer, budget, buffer),
        (np.zeros(1024, np.uint8), buffer, budget, buffer),
    ]:
        with pytest.raises(TypeError, match="advance_exact takes"):
            launcher.launch("advance_exact", 1, *arguments)
    launcher.launch("advance_exact", 0, buffer, buffer, budget, buffer)
    assert cuda_double.launches == []
    launcher.launch("advance_exact", 1, buffer, buffer, budget, buffer)
    assert [launch.kernel for launch in cuda_double.launches] == ["advance_exact"]


def test_a_few_stragglers_do_not_lengthen_the_next_full_launch(cuda_backend, monkeypatch):
    """On a pretended clock, by which a launch lasts in proportion to the proposals of all its threads."""
    crowd = blank_unit(small_case(box={"droplets": 3000}, time={"end": 1800}), size=64)
    straggler = blank_unit(small_case(box={"droplets": 30_000}, time={"end": 1800}), size=1)
    seconds_per_proposal = SLICE_SECONDS / (256 * crowd.size)
    running, durations, launch = [], [], Launcher.launch

    def proposals():
        cuda_backend.fetch(running[-1])
        return running[-1].ledgers["proposals"].sum()

    def timed_launch(self, kernel, *arguments):
        before = proposals()
        launch(self, kernel, *arguments)
        durations.append((proposals() - before) * seconds_per_proposal)

    monkeypatch.setattr(Launcher, "launch", timed_launch)
    monkeypatch.setattr(cuda_module.time, "perf_counter", lambda: sum(durations))
    for unit in (straggler, crowd):
        running.append(unit)
        finish(cuda_backend, unit)
    assert SLICE_SECONDS / 2 < max(durations) < 4 * SLICE_SECONDS
