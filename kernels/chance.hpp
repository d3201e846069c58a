// The random numbers of a time step, and counts drawn from them.
#pragma once

#include "random.hpp"

namespace gpusim {

constexpr double kInvertedBelow = 12.0;
constexpr int kMostInverted = 64;

template <class Real>
struct StepBits {
    BitsOf<Real> first, second;
};

template <class Real>
struct StepStream {
    u64 seed;
    BitsOf<Real> realization, step;
    int half = 0;

    GPUSIM_INLINE StepBits<Real> bits(u32 purpose, int row, int column = 0) const {
        StepBits<Real> bits;
        draw_bits(seed, realization, step << 24 | u64(row << 12 | column), purpose + 16 * half, bits.first,
                  bits.second);
        return bits;
    }
};

// The sum of eight bytes, with mean 0 and variance 1. Counts are far more normal than their draws need be.
template <class Bits>
GPUSIM_INLINE auto nearly_normal(Bits bits) {
    Bits sum = (bits & 0x00FF00FF00FF00FF) + (bits >> 8 & 0x00FF00FF00FF00FF);
    sum += sum >> 32;
    sum += sum >> 16;
    return (from_bits((sum & 0xFFFF) | 0x4330000000000000) - (4503599627370496.0 + 1020.0)) *
           0.004784196154532612;
}

// A whole number with this mean, whose variance before rounding and whose skew are given.
template <class Real>
GPUSIM_INLINE Real rounded_normal(Real mean, Real variance, Real skew, BitsOf<Real> bits) {
    const Real normal = nearly_normal(bits);
    const Real noise = square_root(at_least(variance, 0.0)) * normal + (normal * normal - 1.0) * skew;
    return at_least(whole_part(mean + (noise + 0.5)), 0.0);
}

template <class Real>
GPUSIM_INLINE Real poisson_count(Real mean, BitsOf<Real> bits) {
    const auto is_large = mean >= kInvertedBelow;
    Real count = {};
    if (in_any_lane(is_large))
        count = where(is_large, rounded_normal(mean, mean - 0.139, every<Real>(1.0 / 6), bits));
    // No more than `mean` of the draws are above zero, and most means are tiny.
    const Real level = uniform<52>(bits);
    const auto may_be_some = (mean < kInvertedBelow) & (level > 1.0 - mean);
    if (!in_any_lane(may_be_some)) return count;
    const Real small = where(may_be_some, mean);
    Real term = exponential(-small), below = term;
    GPUSIM_KEEP_LOOP
    for (int next = 1; next <= kMostInverted && in_any_lane(below < level); ++next) {
        count = below < level ? count + 1.0 : count;
        term *= small * (1.0 / next);
        below += term;
    }
    return count;
}

// Draws the rarer of the two outcomes.
template <class Real>
GPUSIM_INLINE Real binomial_count(Real trials, Real probability, BitsOf<Real> bits) {
    const auto is_likely = probability > 0.5;
    const Real rarer = at_least(is_likely ? 1.0 - probability : probability, 0.0), other = 1.0 - rarer;
    const Real mean = trials * rarer, skew = (other - rarer) * (1.0 / 6);
    const auto is_large = mean >= kInvertedBelow;
    Real count = {};
    if (in_any_lane(is_large)) {
        count =
            where(is_large, rounded_normal(mean, mean * other - (1.0 / 12 + 2.0 * skew * skew), skew, bits));
    }
    const Real level = uniform<52>(bits);
    const auto may_be_some = (mean < kInvertedBelow) & (level > 1.0 - mean);
    if (in_any_lane(may_be_some)) {
        // -log(1 - p) is 2 atanh(p / (2 - p)), which loses nothing at a tiny p.
        Real left = where(may_be_some, trials),
             term = exponential(-left * twice_atanh(rarer / (2.0 - rarer)));
        Real below = term;
        const Real odds = rarer / other;
        GPUSIM_KEEP_LOOP
        for (int next = 1; next <= kMostInverted && in_any_lane(below < level); ++next) {
            count = below < level ? count + 1.0 : count;
            term *= left * odds * (1.0 / next);
            below += term;
            left -= 1.0;
        }
    }
    count = lesser(count, trials);
    return is_likely ? trials - count : count;
}

}  // namespace gpusim
