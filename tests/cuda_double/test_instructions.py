"""Single instructions, through inline PTX, against results worked out from the PTX manual."""

import math

import numpy as np
import pytest

ONES = 2**64 - 1
# An instruction on %1, %2 and %3, their values, and its result.
CASES_32 = [
    ("clz.b32 %0, %1", (0,), 32),
    ("clz.b32 %0, %1", (0x00F0_0000,), 8),
    ("popc.b32 %0, %1", (0xF000_0001,), 5),
    ("brev.b32 %0, %1", (0x0000_0013,), 0xC800_0000),
    ("bfind.u32 %0, %1", (0x100,), 8),
    ("bfind.shiftamt.u32 %0, %1", (0x100,), 23),
    ("bfind.s32 %0, %1", (0xFFFF_FFFF,), 0xFFFF_FFFF),
    ("bfe.u32 %0, %1, %2, %3", (0x1234_5678, 8, 12), 0x456),
    ("bfe.s32 %0, %1, %2, %3", (0x0000_0A00, 8, 4), 0xFFFF_FFFA),
    ("bfe.s32 %0, %1, %2, %3", (0x8000_0000, 28, 8), 0xFFFF_FFF8),
    ("bfe.s32 %0, %1, %2, %3", (0xFFFF_FFFF, 4, 0), 0),
    ("bfi.b32 %0, %1, %2, %3, 8", (0xFAB, 0x1111_1111, 4), 0x1111_1AB1),
    ("prmt.b32 %0, %1, %2, %3", (0x3322_1180, 0x7766_5544, 0x8517), 0xFF55_1177),
    ("lop3.b32 %0, %1, %2, %3, 0x1A", (0xF0, 0xCC, 0xAA), 0x1A),
    ("shf.l.wrap.b32 %0, %1, %2, %3", (0xA000_0000, 1, 36), 0x1A),
    ("shf.l.clamp.b32 %0, %1, %2, %3", (5, 6, 36), 5),
    ("shf.r.clamp.b32 %0, %1, %2, %3", (5, 6, 36), 6),
    ("shf.r.wrap.b32 %0, %1, %2, %3", (0x50, 6, 4), 0x6000_0005),
    ("shl.b32 %0, %1, %2", (1, 32), 0),
    ("shr.s32 %0, %1, %2", (0x8000_0000, 99), 0xFFFF_FFFF),
    ("mul.hi.u32 %0, %1, %2", (0xFFFF_FFFF, 0xFFFF_FFFF), 0xFFFF_FFFE),
    ("mad.hi.s32 %0, %1, %2, %3", (0xFFFF_FFFF, 2, 5), 4),
    ("rem.s32 %0, %1, %2", (2**32 - 7, 3), 0xFFFF_FFFF),
    ("setp.eq.u32 p, %3, 1; setp.lt.and.s32 p, %1, %2, !p; selp.u32 %0, 1, 0, p", (2**32 - 1, 0, 0), 1),
    ("setp.eq.u32 p, %3, 1; setp.lt.or.u32 p, %1, %2, p; selp.u32 %0, 1, 0, p", (2**32 - 1, 0, 0), 0),
    ("setp.eq.u32 p|q, %1, %2; selp.u32 %0, 1, 0, q", (1, 2), 1),
    ("add.rn.f32 %0, %1, %2", (1, 1), 2),
    ("add.rn.ftz.f32 %0, %1, %2", (1, 1), 0),
]
CASES_64 = [
    ("clz.b64 r, %1; cvt.u64.u32 %0, r", (1 << 40,), 23),
    ("popc.b64 r, %1; cvt.u64.u32 %0, r", (ONES,), 64),
    ("bfe.u64 %0, %1, 52, 11", (-1.0,), 1023),
    ("mul.hi.u64 %0, %1, %2", (ONES, ONES), ONES - 1),
    ("mul.hi.s64 %0, %1, %2", (ONES, 5), ONES),
    ("cvt.u32.u64 r, %1; mad.wide.s32 %0, r, r, %2", (2**32 - 3, 1 << 40), 9 + (1 << 40)),
    ("cvt.u32.u64 r, %1; mul.wide.u32 %0, r, r", (ONES,), (2**32 - 1) ** 2),
    ("add.cc.u64 %0, %1, %2; addc.u64 %0, %3, %3", (ONES, 1, 4), 9),
    ("sub.cc.u64 %0, %1, %2; subc.u64 %0, %3, 0", (0, 1, 4), 3),
    ("mov.b64 {_, r}, %1; mov.b64 %0, {r, r}", (7 << 32 | 1,), 7 << 32 | 7),
    ("fma.rn.f64 %0, %1, %1, %2", (1 + 2.0**-30, -1.0), 2.0**-29 + 2.0**-60),
    ("mul.rn.f64 %0, %1, %1; add.rn.f64 %0, %0, %2", (1 + 2.0**-30, -1.0), 2.0**-29),
    ("div.rn.f64 %0, %1, %2", (1.0, 3.0), 1 / 3),
    ("sqrt.rn.f64 %0, %1", (2.0,), math.sqrt(2)),
    ("min.f64 %0, %1, %2", (0.0, -0.0), -0.0),
    ("max.f64 %0, %1, %2", (math.nan, 2.0), 2.0),
    ("copysign.f64 %0, %1, %2", (-1.0, 2.0), -2.0),
    ("cvt.rni.f64.f64 %0, %1", (2.5,), 2.0),
    ("cvt.rmi.s64.f64 %0, %1", (-0.5,), ONES),
    ("cvt.rzi.u64.f64 %0, %1", (1e30,), ONES),
    ("cvt.rn.f64.u64 %0, %1", (ONES,), 2.0**64),
    ("setp.ne.f64 p, %1, %2; selp.u64 %0, 1, 0, p", (math.nan, 1.0), 0),
    ("setp.geu.f64 p, %1, %2; selp.u64 %0, 1, 0, p", (math.nan, 1.0), 1),
    ("testp.finite.f64 p, %1; selp.u64 %0, 1, 0, p", (math.inf,), 0),
    ("testp.subnormal.f64 p, %1; selp.u64 %0, 1, 0, p", (5e-324,), 1),
]


def as_bits(value):
    return int(np.float64(value).view(np.uint64)) if isinstance(value, float) else value


@pytest.mark.parametrize(
    ("cases", "c_type", "constraint", "dtype"),
    [(CASES_32, "unsigned", "r", np.uint32), (CASES_64, "unsigned long long", "l", np.uint64)],
)
def test_instructions(cupy, build, cases, c_type, constraint, dtype):
    table, body = np.zeros((len(cases), 4), dtype), ""
    for row, (text, inputs, _) in enumerate(cases):
        table[row, 1 : 1 + len(inputs)] = [as_bits(value) for value in inputs]
        operands = ", ".join(f'"{constraint}"(x[{row}][{column}])' for column in (1, 2, 3))
        body += (
            f'asm("{{ .reg .pred p, q; .reg .b32 r; {text}; }}" : "={constraint}"(x[{row}][0]) : {operands});'
        )
    table = cupy.asarray(table)
    build(f"{c_type} (*x)[4]", body)((1,), (1,), (table,))
    results = zip(cases, table.get()[:, 0].tolist(), strict=True)
    assert [(case, hex(result)) for case, result in results if result != as_bits(case[2])] == []


def test_a_jump_table(cupy, build):
    body = """asm("{ table: .branchtargets even, odd; brx.idx %1, table;"
                  "even: mov.u32 %0, 10; bra done; odd: mov.u32 %0, 20; done: }"
                  : "=r"(x[i]) : "r"(int(i % 2)));"""
    x = cupy.empty(3, np.int32)
    build("int* x", body)((1,), (3,), (x,))
    assert x.get().tolist() == [10, 20, 10]


def test_every_thread_of_a_three_dimensional_grid_runs_once(cupy, build):
    x = cupy.zeros((2, 3, 4, 5, 6, 7), np.int32)
    body = """x[blockIdx.z][blockIdx.y][blockIdx.x][threadIdx.z][threadIdx.y][threadIdx.x]
                  += gridDim.y * blockDim.z;"""
    build("int (*x)[3][4][5][6][7]", body)((4, 3, 2), (7, 6, 5), (x,))
    assert (x.get() == 15).all()


def test_descriptors_that_point_to_many_buffers(cupy, build):
    kernel = build(
        "const Unit* __restrict__ units, double2* out",
        "const Unit u = units[i]; out[i] = make_double2(u.pair->x * u.scale, u.pair->y + u.offset);",
        before="struct alignas(16) Unit { const double2* pair; unsigned short scale; short offset; };",
    )
    pairs = [cupy.asarray([index, 0.5]) for index in range(300)]
    layout = np.dtype([("pair", "u8"), ("scale", "u2"), ("offset", "i2")], align=True)
    units = np.array([(pair.data.ptr, 40_000, -3) for pair in pairs], layout)
    out = cupy.empty((300, 2))
    kernel((3,), (100,), (cupy.asarray(units.view(np.uint8)), out))
    assert out.get().tolist() == [[index * 40_000, -2.5] for index in range(300)]
