// The natural logarithm from + - * / alone, because CUDA's, glibc's and NumPy's differ in the last bit.
#pragma once

#include "portable.hpp"

namespace gpusim {

// For positive normal numbers.
GPUSIM_INLINE double logarithm(double value) {
    constexpr u64 kOne = 0x3FF0000000000000;
    constexpr u64 kRootHalf = 0x3FE6A09E667F3BCD;
    constexpr u64 kTwoTo52 = 0x4330000000000000;
    constexpr double kLogTwo = 0.6931471805599453;

    // value = mantissa * 2^exponent, with the mantissa between sqrt(1/2) and sqrt(2).
    const u64 biased_exponent = (to_bits(value) + (kOne - kRootHalf)) >> 52;
    const double mantissa = from_bits(to_bits(value) + kOne - (biased_exponent << 52));
    const double exponent = from_bits(kTwoTo52 | biased_exponent) - (4503599627370496.0 + 1023.0);

    // log(mantissa) = 2 atanh(s) = 2 (s + s^3 / 3 + s^5 / 5 + ...)
    const double s = (mantissa - 1.0) / (mantissa + 1.0);
    const double square = s * s;
    double series = 2.0 / 19;
    series = series * square + 2.0 / 17;
    series = series * square + 2.0 / 15;
    series = series * square + 2.0 / 13;
    series = series * square + 2.0 / 11;
    series = series * square + 2.0 / 9;
    series = series * square + 2.0 / 7;
    series = series * square + 2.0 / 5;
    series = series * square + 2.0 / 3;
    series = series * square + 2.0;
    return exponent * kLogTwo + s * series;
}

}  // namespace gpusim
