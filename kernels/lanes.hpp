// Code that is a template on `Real` works on one number, or on a realization or a bin in each lane of a
// vector.
//
// A lane's bits must not depend on its neighbours. So `in_any_lane` may only skip work whose results every
// lane would discard.
#pragma once

#include "portable.hpp"

#if defined(__AVX2__)
#include <immintrin.h>
#endif

namespace gpusim {

GPUSIM_INLINE bool in_any_lane(bool condition) { return condition; }
GPUSIM_INLINE double whole_part(double value) { return floor(value); }
GPUSIM_INLINE double square_root(double value) { return sqrt(value); }
GPUSIM_INLINE float whole_part(float value) { return floorf(value); }
GPUSIM_INLINE float square_root(float value) { return sqrtf(value); }
float element_of(float);
double element_of(double);

template <class Number, int kCount>
struct LanesFor;

template <class Number>
struct LanesFor<Number, 1> {
    using Type = Number;
};

// A vector of so many numbers, or the number itself.
template <class Number, int kCount>
using Lanes = typename LanesFor<Number, kCount>::Type;

#ifndef __CUDACC__
using Conditions = decltype(Doubles{} < Doubles{});

template <class Number, int kCount>
struct LanesFor {
    typedef Number Type __attribute__((vector_size(sizeof(Number) * kCount)));
};

template <class Vector>
auto element_of(Vector values) -> decltype(+values[0]);

// These two, and `lesser` and `greater`, take one instruction where the processor has it.
template <class Vector>
GPUSIM_INLINE Vector whole_part(Vector values) {
    for (unsigned lane = 0; lane < sizeof values / sizeof values[0]; ++lane)
        values[lane] = whole_part(values[lane]);
    return values;
}

template <class Vector>
GPUSIM_INLINE Vector square_root(Vector values) {
    for (unsigned lane = 0; lane < sizeof values / sizeof values[0]; ++lane)
        values[lane] = square_root(values[lane]);
    return values;
}

#define GPUSIM_INSTRUCTIONS(Vector, floor, root, least, most, ...)                       \
    GPUSIM_INLINE Vector whole_part(Vector values) { return floor(values); }             \
    GPUSIM_INLINE Vector square_root(Vector values) { return root(__VA_ARGS__ values); } \
    GPUSIM_INLINE Vector lesser(Vector a, Vector b) { return least(__VA_ARGS__ a, b); }  \
    GPUSIM_INLINE Vector greater(Vector a, Vector b) { return most(__VA_ARGS__ a, b); }

#if defined(__AVX512F__)
GPUSIM_INLINE bool in_any_lane(Conditions lanes) { return _mm512_movepi64_mask(__m512i(lanes)); }
using SixteenSingles = Lanes<float, 16>;
GPUSIM_INSTRUCTIONS(Doubles, _mm512_floor_pd, _mm512_maskz_sqrt_pd, _mm512_maskz_min_pd, _mm512_maskz_max_pd,
                    0xFF, )
GPUSIM_INSTRUCTIONS(SixteenSingles, _mm512_floor_ps, _mm512_maskz_sqrt_ps, _mm512_maskz_min_ps,
                    _mm512_maskz_max_ps, 0xFFFF, )
#elif defined(__AVX2__)
GPUSIM_INLINE bool in_any_lane(Conditions lanes) { return _mm256_movemask_pd(__m256d(lanes)); }
using FourSingles = Lanes<float, 4>;
GPUSIM_INSTRUCTIONS(Doubles, _mm256_floor_pd, _mm256_sqrt_pd, _mm256_min_pd, _mm256_max_pd, )
GPUSIM_INSTRUCTIONS(FourSingles, _mm_floor_ps, _mm_sqrt_ps, _mm_min_ps, _mm_max_ps, )
#else
GPUSIM_INLINE bool in_any_lane(Conditions lanes) {
    i64 any = 0;
    for (int lane = 0; lane < kLanes; ++lane) any |= lanes[lane];
    return any;
}
#endif
#if defined(__AVX2__)
using EightSingles = Lanes<float, 8>;
GPUSIM_INSTRUCTIONS(EightSingles, _mm256_floor_ps, _mm256_sqrt_ps, _mm256_min_ps, _mm256_max_ps, )
#endif
#endif

// One lane of a vector, or a lone number. Compilers let a vector's elements alias it.
template <class Number, class Lanes>
GPUSIM_INLINE Number& lane_of(Lanes& lanes, int lane) {
    return reinterpret_cast<Number*>(&lanes)[lane];
}

template <class Real>
using BitsOf = decltype(to_bits(Real{}));

// An int, or a vector of whole numbers.
template <class Real>
using IndexOf = decltype((Real{} < Real{}) + 0);

template <class Real>
GPUSIM_INLINE Real every(double value) {
    return decltype(element_of(Real{}))(value) - Real{};
}

template <class Condition, class Real>
GPUSIM_INLINE Real where(Condition condition, Real value) {
    return condition ? value : Real{};
}

template <class Condition, class Real>
GPUSIM_INLINE Real pick(Condition condition, Real if_true, Real if_false) {
    return condition ? if_true : if_false;
}

#ifndef __CUDACC__
// A CPU could not predict the condition, so it indexes instead of branching.
GPUSIM_INLINE double pick(bool condition, double if_true, double if_false) {
    const double values[] = {if_false, if_true};
    return values[condition];
}
#endif

template <class Real>
GPUSIM_INLINE Real at_least(Real value, double least) {
    return greater(value, every<Real>(least));
}

template <class Real>
GPUSIM_INLINE Real at_most(Real value, double most) {
    return lesser(value, every<Real>(most));
}

template <class Real>
GPUSIM_INLINE Real within(Real value, double least, double most) {
    return at_most(at_least(value, least), most);
}

template <class Real>
GPUSIM_INLINE Real magnitude(Real value) {
    return from_bits(to_bits(value) & 0x7FFFFFFFFFFFFFFF);
}

// For a divisor that is not negative, and is zero only if the dividend is.
template <class Real>
GPUSIM_INLINE Real divided(Real dividend, Real divisor) {
    return dividend / at_least(divisor, 1e-300);
}

}  // namespace gpusim
