// The logarithm and the exponential from + - * / alone, because CUDA's, glibc's and NumPy's differ in the
// last bit.
#pragma once

#include "lanes.hpp"

namespace gpusim {

// 2 (s + s^3 / 3 + s^5 / 5 + ...), which is log((1 + s) / (1 - s)). Good to rounding up to s = 0.17.
template <class Real>
GPUSIM_INLINE Real twice_atanh(Real s) {
    const Real square = s * s;
    Real series = every<Real>(2.0 / 19);
    GPUSIM_UNROLL
    for (int odd = 17; odd > 0; odd -= 2) series = series * square + 2.0 / odd;
    return s * series;
}

// For positive normal numbers.
template <class Real>
GPUSIM_INLINE Real logarithm(Real value) {
    constexpr u64 kOne = 0x3FF0000000000000;
    constexpr u64 kRootHalf = 0x3FE6A09E667F3BCD;
    constexpr u64 kTwoTo52 = 0x4330000000000000;
    constexpr double kLogTwo = 0.6931471805599453;

    // value = mantissa * 2^exponent, with the mantissa between sqrt(1/2) and sqrt(2).
    const auto biased_exponent = (to_bits(value) + (kOne - kRootHalf)) >> 52;
    const Real mantissa = from_bits(to_bits(value) + kOne - (biased_exponent << 52));
    const Real exponent = from_bits(kTwoTo52 | biased_exponent) - (4503599627370496.0 + 1023.0);

    return exponent * kLogTwo + twice_atanh((mantissa - 1.0) / (mantissa + 1.0));
}

// For values up to 300. Below -300 it stays as it is there, so that products with it remain normal numbers.
template <class Real>
GPUSIM_INLINE Real exponential(Real value) {
    constexpr double kRounder =
        6755399441055744.0;  // adding it leaves the nearest whole number in the low bits
    const Real limited = at_least(value, -300.0), shifted = limited * 1.4426950408889634 + kRounder;
    const Real rest = limited - (shifted - kRounder) * 0.6931471805599453;
    // Taylor's series, in pairs of terms so that they overlap in time.
    const Real square = rest * rest;
    Real series = 1.0 / 3628800 + rest * (1.0 / 39916800);
    series = series * square + (1.0 / 40320 + rest * (1.0 / 362880));
    series = series * square + (1.0 / 720 + rest * (1.0 / 5040));
    series = series * square + (1.0 / 24 + rest * (1.0 / 120));
    series = series * square + (1.0 / 2 + rest * (1.0 / 6));
    series = series * square + (1.0 + rest);
    return from_bits(to_bits(series) + (to_bits(shifted) << 52));
}

}  // namespace gpusim
