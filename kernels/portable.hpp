// What differs between NVRTC, which has no standard library, and a host compiler.
#pragma once

#ifdef __CUDACC__
#define GPUSIM_INLINE __device__ __forceinline__
#else
#include <cmath>
#include <cstring>
#define GPUSIM_INLINE inline __attribute__((always_inline))
#endif

#define GPUSIM_RARELY(condition) __builtin_expect(!!(condition), 0)

namespace gpusim {

using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

#ifdef __CUDACC__
GPUSIM_INLINE u64 to_bits(double value) { return __double_as_longlong(value); }
GPUSIM_INLINE double from_bits(u64 bits) { return __longlong_as_double(bits); }
#else
GPUSIM_INLINE u64 to_bits(double value) {
    u64 bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}
GPUSIM_INLINE double from_bits(u64 bits) {
    double value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}
#endif

GPUSIM_INLINE double infinity() { return from_bits(0x7FF0000000000000); }
GPUSIM_INLINE double not_a_number() { return from_bits(0x7FF8000000000000); }
GPUSIM_INLINE bool is_missing(double value) { return value != value; }

template <class Number>
GPUSIM_INLINE Number lesser(Number a, Number b) {
    return a < b ? a : b;
}

template <class Number>
GPUSIM_INLINE Number greater(Number a, Number b) {
    return a > b ? a : b;
}

GPUSIM_INLINE double clamp(double value, double low, double high) {
    return lesser(greater(value, low), high);
}

// a < b for numbers that are not negative. Their bits sort alike, which spares a GPU's scarce FP64 units.
GPUSIM_INLINE bool is_below(double a, double b) { return to_bits(a) < to_bits(b); }

// A choice that a CPU could not predict, made without a branch.
GPUSIM_INLINE double choose(bool condition, double if_true, double if_false) {
#ifdef __CUDACC__
    return condition ? if_true : if_false;
#else
    const u64 mask = -u64(condition);
    return from_bits((to_bits(if_true) & mask) | (to_bits(if_false) & ~mask));
#endif
}

}  // namespace gpusim
