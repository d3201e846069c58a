// Code that is a template on `Real` advances one realization in a double, or one in each lane of a vector.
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

#ifndef __CUDACC__
using Conditions = decltype(Doubles{} < Doubles{});

#if defined(__AVX512F__)
GPUSIM_INLINE bool in_any_lane(Conditions lanes) { return _mm512_movepi64_mask(__m512i(lanes)); }
GPUSIM_INLINE Doubles whole_part(Doubles values) { return _mm512_floor_pd(values); }
GPUSIM_INLINE Doubles square_root(Doubles values) { return _mm512_maskz_sqrt_pd(0xFF, values); }
GPUSIM_INLINE Doubles lesser(Doubles a, Doubles b) { return _mm512_maskz_min_pd(0xFF, a, b); }
GPUSIM_INLINE Doubles greater(Doubles a, Doubles b) { return _mm512_maskz_max_pd(0xFF, a, b); }
#elif defined(__AVX2__)
GPUSIM_INLINE bool in_any_lane(Conditions lanes) { return _mm256_movemask_pd(__m256d(lanes)); }
GPUSIM_INLINE Doubles whole_part(Doubles values) { return _mm256_floor_pd(values); }
GPUSIM_INLINE Doubles square_root(Doubles values) { return _mm256_sqrt_pd(values); }
GPUSIM_INLINE Doubles lesser(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
GPUSIM_INLINE Doubles greater(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
#else
GPUSIM_INLINE bool in_any_lane(Conditions lanes) {
    i64 any = 0;
    for (int lane = 0; lane < kLanes; ++lane) any |= lanes[lane];
    return any;
}

GPUSIM_INLINE Doubles whole_part(Doubles values) {
    for (int lane = 0; lane < kLanes; ++lane) values[lane] = floor(values[lane]);
    return values;
}

GPUSIM_INLINE Doubles square_root(Doubles values) {
    for (int lane = 0; lane < kLanes; ++lane) values[lane] = sqrt(values[lane]);
    return values;
}
#endif
#endif

template <class Real>
using BitsOf = decltype(to_bits(Real{}));

// An int, or a vector of whole numbers.
template <class Real>
using IndexOf = decltype((Real{} < Real{}) + 0);

template <class Real>
GPUSIM_INLINE Real every(double value) {
    return value - Real{};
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
