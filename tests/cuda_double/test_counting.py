"""Counts and the warp model, on kernels simple enough to count on paper."""

import numpy as np
import pytest

from tests.support.cuda_double import Counts
from tests.support.cuda_double.kernel import Kernel

# Each lane loops three times, and divides when its index matches the round. The end of the loop comes
# first in the text and the division last, so lanes that ran in the order of the text would drift apart.
SCATTERED_LOOP = """
.entry probe() {
    .reg .pred %p; .reg .b32 %round; .reg .f64 %x;
    mov.u32 %round, 0;
    bra start;
end:
    add.rn.f64 %x, %x, %x;
    add.u32 %round, %round, 1;
    setp.eq.u32 %p, %round, 3;
    @%p ret;
start:
    setp.ne.u32 %p, %round, %tid.x;
    @%p bra end;
    div.rn.f64 %x, %x, %x;
    bra end;
}"""
# Lane n loops n + 1 times, through either of two backward branches.
TWO_WAYS_BACK = """
.entry probe() {
    .reg .pred %p; .reg .b32 %round; .reg .f64 %x;
    mov.u32 %round, 0;
start:
    add.rn.f64 %x, %x, %x;
    add.u32 %round, %round, 1;
    setp.eq.u32 %p, %round, %tid.x;
    @%p bra start;
    setp.le.u32 %p, %round, %tid.x;
    @%p bra start;
    sqrt.rn.f64 %x, %x;
    ret;
}"""


def count_one_warp(ptx):
    status, counts = Kernel(ptx, "probe", count=True).run((1, 1, 1), (32, 1, 1), [], [], branch_limit=1000)
    assert not status
    return counts


def test_lanes_reconverge_whatever_the_order_of_the_text():
    assert count_one_warp(SCATTERED_LOOP) == Counts(
        instructions=32 * (2 + 3 * 6) + 3 * 2,
        fp64_operations=32 * 3 + 3,
        fp64_divisions_and_roots=3,
        warp_instructions=2 + 3 * 8,
        warp_fp64_operations=6,
        warp_fp64_divisions_and_roots=3,
    )


def test_a_warp_loops_as_long_as_its_slowest_lane():
    counts = count_one_warp(TWO_WAYS_BACK)
    assert counts.fp64_operations == sum(range(1, 33)) + 32
    assert (counts.warp_fp64_operations, counts.warp_fp64_divisions_and_roots) == (32 + 1, 1)


@pytest.mark.parametrize(("stride", "sectors_loaded"), [(0, 2), (1, 10), (4, 40)])
def test_memory_traffic_adds_up_over_launches(double, cupy, build, stride, sectors_loaded):
    kernel = build("const double* x, double* y, int stride", "y[i] = sqrt(x[i * stride]);")
    arguments = (cupy.asarray(np.arange(160.0)), cupy.empty(40), np.int32(stride))
    kernel((1,), (40,), arguments)
    double.count = True
    for _ in range(2):
        kernel((1,), (40,), arguments)
    np.testing.assert_array_equal(arguments[1].get(), np.sqrt(np.arange(40) * stride))
    counts = double.counts["probe"]
    assert (counts.bytes_loaded, counts.bytes_stored) == (2 * 320, 2 * 320)
    assert (counts.warp_memory_requests, counts.sectors) == (2 * 4, 2 * (sectors_loaded + 10))
    assert counts.instructions == 20 * counts.warp_instructions
