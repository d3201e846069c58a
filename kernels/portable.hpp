// What differs between NVRTC, which has no standard library, and a host compiler.
#pragma once

#ifdef __CUDACC__
#define GPUSIM_INLINE __device__ __forceinline__
#define GPUSIM_INLINE_LAMBDA
#define GPUSIM_PHASE GPUSIM_INLINE
#define GPUSIM_KEEP_LOOP _Pragma("unroll 1")
#define GPUSIM_UNROLL _Pragma("unroll")
#else
#include <cmath>
#include <cstring>
#include <type_traits>
#define GPUSIM_INLINE inline __attribute__((always_inline))
#define GPUSIM_INLINE_LAMBDA __attribute__((always_inline))
// A long part of a time step, which a CPU's compiler gives its registers to afresh.
#define GPUSIM_PHASE __attribute__((noinline, flatten))
#define GPUSIM_KEEP_LOOP
#define GPUSIM_UNROLL _Pragma("GCC unroll 32")
#endif

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Fast math would change the results."
#endif

#define GPUSIM_RARELY(condition) __builtin_expect(!!(condition), 0)

namespace gpusim {

using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

#ifdef __CUDACC__
GPUSIM_INLINE u64 to_bits(double value) { return __double_as_longlong(value); }
GPUSIM_INLINE double from_bits(u64 bits) { return __longlong_as_double(bits); }

// a < b, where b is not negative. Their bits sort alike, which spares a GPU's scarce FP64 units.
GPUSIM_INLINE bool is_below(double a, double b) { return i64(to_bits(a)) < i64(to_bits(b)); }

GPUSIM_INLINE double only_if(bool condition, double value) { return condition ? value : 0.0; }

GPUSIM_INLINE void prefetch(const void* address) { asm("prefetch.global.L1 [%0];" : : "l"(address)); }
#else
// A test defines this in a portable build, so that any processor can run the code for eight lanes.
#if defined(__AVX512F__)
#define GPUSIM_EIGHT_LANES
#endif

#if defined(GPUSIM_EIGHT_LANES)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

// Functions that are templates on `Real` take a double or a vector of them.
typedef double Doubles __attribute__((vector_size(8 * kLanes)));
typedef u64 BitLanes __attribute__((vector_size(8 * kLanes)));

template <class To, class From>
GPUSIM_INLINE To bit_cast(const From& from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

GPUSIM_INLINE u64 to_bits(double value) { return bit_cast<u64>(value); }
GPUSIM_INLINE double from_bits(u64 bits) { return bit_cast<double>(bits); }
GPUSIM_INLINE BitLanes to_bits(Doubles values) { return BitLanes(values); }
GPUSIM_INLINE Doubles from_bits(BitLanes bits) { return Doubles(bits); }

template <class A, class B>
GPUSIM_INLINE auto is_below(A a, B b) {
    return a < b;
}

// A CPU could not predict the condition, so it multiplies instead of branching.
GPUSIM_INLINE double only_if(bool condition, double value) {
    static constexpr double kFactors[] = {0.0, 1.0};
    return value * kFactors[condition];
}

// What a CPU's thread works on is in its cache already.
GPUSIM_INLINE void prefetch(const void*) {}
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

}  // namespace gpusim
