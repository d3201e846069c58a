"""Each check of the double fires, and only where it should."""

import numpy as np
import pytest


def assert_faults(cupy, name):
    with pytest.raises(RuntimeError, match=name):
        cupy.cuda.Device().synchronize()


@pytest.mark.parametrize("index", [-1, 4, 1 << 40])
@pytest.mark.parametrize("body", ["x[index] = 1;", "x[0] = x[index];", "(*table)[index] = 1;"])
def test_global_bounds(cupy, build, body, index):
    kernel, x = build("double* x, double** table, long long index", body), cupy.zeros(4)
    table = cupy.asarray(np.array([x.data.ptr], np.uint64))
    kernel((1,), (1,), (x, table, np.int64(3)))
    cupy.cuda.Device().synchronize()
    kernel((1,), (1,), (x, table, np.int64(index)))
    assert_faults(cupy, "IllegalAddress")


def test_a_prefetch_must_have_a_sound_address(cupy, build):
    kernel = build("double* x", 'asm volatile("prefetch.global.L1 [%0];" : : "l"(x + i));')
    kernel((1,), (4,), (x := cupy.zeros(4),))
    cupy.cuda.Device().synchronize()
    kernel((1,), (5,), (x,))
    assert_faults(cupy, "IllegalAddress")


def test_a_vector_access_that_ends_outside(cupy, build):
    build("double2* x", "x[i] = make_double2(1, 2);")((1,), (2,), (cupy.zeros(3),))
    assert_faults(cupy, "IllegalAddress")


def test_freed_memory(cupy, build):
    kernel, x = build("double* x", "x[i] = 1;"), cupy.zeros(1)
    address = np.uint64(x.data.ptr)
    kernel((1,), (1,), (address,))
    del x
    cupy.cuda.Device().synchronize()
    kernel((1,), (1,), (address,))
    assert_faults(cupy, "IllegalAddress")


@pytest.mark.parametrize(
    ("before", "body"),
    [
        ("", "double a[8]; for (int k = 0; k < index; ++k) a[k % 8] = k; a[index % 8] = 7; *x = a[index];"),
        ("__constant__ double a[8] = {0, 1, 2, 3, 4, 5, 6, 7};", "*x = a[index];"),
        ("__device__ const double a[8] = {0, 1, 2, 3, 4, 5, 6, 7};", "*x = a[index];"),
    ],
)
def test_bounds_of_variables(cupy, build, before, body):
    kernel, x = build("double* x, int index", body, before), cupy.zeros(1)
    kernel((1,), (1,), (x, np.int32(7)))
    assert x.get() == 7
    kernel((1,), (1,), (x, np.int32(8)))
    assert_faults(cupy, "IllegalAddress")


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("*(double*)(x + 1) = 1;", "MisalignedAddress"),
        ("x[0] = 7 / x[1];", "LaunchFailure"),
        ("if (!x[0]) __trap();", "LaunchFailure"),
        ("for (int k = 1; x[k & 1] == 0; ++k) x[x[2] + 3] = k;", "LaunchTimeout"),
    ],
)
def test_other_faults(double, cupy, build, body, fault):
    double.branch_limit = 1000
    build("int* x", body)((1,), (1,), (cupy.zeros(4, np.int32),))
    assert_faults(cupy, fault)


def test_fresh_memory_is_poisoned(cupy, build):
    x = cupy.zeros(2)
    assert np.isnan(cupy.empty(5).get()).all()
    build("double* x", "double a[8]; a[i] = 1; x[i] = a[(int)x[i] + 1];")((1,), (2,), (x,))
    np.testing.assert_array_equal(x.get(), [np.nan, 1])


def test_copies_are_checked(cupy):
    x, host = cupy.zeros(1), np.zeros(2)
    for copy in (x.data.copy_from_host, x.data.copy_to_host):
        with pytest.raises(RuntimeError, match="InvalidValue"):
            copy(host.ctypes.data, host.nbytes)
    with pytest.raises(RuntimeError, match="InvalidValue"):
        x.data.memset(0, 9)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("x[i] = twice(x[i]);", "call"),
        ("atomicAdd(x, 1.0);", "atom|red"),
        ("__shared__ double s[32]; s[i] = x[i]; x[i] = s[31 - i];", "shared"),
        ("x[i] = 1; __syncthreads();", "bar"),
        ("x[i] = __shfl_down_sync(~0u, x[i], 1);", "shfl"),
        ("x[i] = log(x[i]);", "approx"),
        ("x[i] = __dadd_rz(x[i], 0.1);", "rz"),
    ],
)
def test_what_cannot_be_reproduced_is_refused(build, body, reason):
    with pytest.raises(RuntimeError, match=f"refuses probe: .*({reason})"):
        build("double* x", body, "__noinline__ __device__ double twice(double x) { return 2 * x; }")


def test_fusable_operations_are_refused(build):
    with pytest.raises(RuntimeError, match="--fmad=false"):
        build("double* x", "x[0] *= x[1];", options=())


def test_an_unknown_kernel(cupy):
    with pytest.raises(RuntimeError, match="NOT_FOUND"):
        cupy.RawModule(code='extern "C" __global__ void probe() {}').get_function("prob")


@pytest.mark.parametrize(("grid", "block"), [((1,), (129,)), ((1,), (1, 1, 65)), ((1, 65536), (1,))])
def test_launch_limits(build, grid, block):
    kernel = build("", "", attributes="__launch_bounds__(128, 2)")
    kernel((1,), (128,), ())
    with pytest.raises(RuntimeError, match="INVALID_VALUE"):
        kernel(grid, block, ())
