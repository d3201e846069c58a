// A leap's random words, and whole numbers from them. See gpusim/_method/leap/counts.py.
#pragma once

#include "../chance.hpp"
#include "strip.hpp"

namespace gpusim {

GPUSIM_PHASE void draw_words(const Sheet sheet, Extent extent, const StepStream<double> stream) {
    using Bits = Lanes<u64, kExactLanes>;
    u64 lanes[kExactLanes];
    for (int lane = 0; lane < kExactLanes; ++lane) lanes[lane] = lane;
    for (const auto bins : strips<float, kExactLanes>(sheet, extent.low, extent.top)) {
        using Words = Lanes<u32, kExactLanes>;
        Bits first, second;
        draw_bits(stream.seed, Bits{} + stream.realization,
                  load<kExactLanes>(lanes[0]) + (stream.step << 24 | u64(bins.bin)), kLeap, first, second);
        bins.set(kLargerWord, converted<Words>(first >> 32) | 1);
        bins.set(kMultiplier, converted<Words>(first) | 1);
        bins.set(kUpperWord, converted<Words>(second >> 32) & ~1u);
        bins.set(kLowerWord, converted<Words>(second) & ~1u);
    }
}

// Evenly between -1 and 1, and not 0 for an odd word.
template <class Real, class Words>
GPUSIM_INLINE Real chance_of(Words words) {
    return converted<Real>(Lanes<int, sizeof(Words) / sizeof(u32)>(words)) * 0x1p-31f;
}

// For a size that is not negative.
GPUSIM_INLINE float signed_like(float sign, float size) { return copysignf(size, sign); }
GPUSIM_INLINE double signed_like(double sign, double size) { return copysign(size, sign); }
GPUSIM_INLINE float without_sign(float value) { return fabsf(value); }
GPUSIM_INLINE double without_sign(double value) { return fabs(value); }

template <class Vector>
GPUSIM_INLINE Vector signed_like(Vector sign, Vector size) {
    using Bits = decltype(sign < size);
    return Vector(Bits(size) | (Bits(sign) & Bits(-Vector{})));
}

template <class Vector>
GPUSIM_INLINE Vector without_sign(Vector values) {
    using Bits = decltype(values < values);
    return Vector(Bits(values) & ~Bits(-Vector{}));
}

// `chance` lies between -1 and 1. For a mean up to 1, `twos` is the probability of 2. Above that, the
// variance must be at least the sixth that rounding adds.
template <class Real>
GPUSIM_INLINE Real whole_count(Real mean, Real variance, Real twos, Real chance) {
    const Real level = without_sign(chance);
    const Real few = where(level < twos, every<Real>(1.0)) + where(level < mean - twos, every<Real>(1.0));
    const Real deviation = square_root(without_sign(variance - 1.0f / 6));
    const Real many = whole_part(mean + (signed_like(chance, deviation) + level));
    return mean > 1 ? many : few;
}

template <class Real>
GPUSIM_INLINE Real poisson_like(Real mean, Real chance) {
    const Real small = at_least(mean, 1e-9);  // whose square is a normal number, and so quick
    return whole_count(mean, mean, 0.5f * small * small, chance);
}

// One of the smaller bin's two words makes a pair's, with the two of the larger bin.
template <class Words>
struct LargerWords {
    Words word, multiplier;

    template <class Bins>
    GPUSIM_INLINE static LargerWords of(const Bins& bins) {
        return {bins(kLargerWord), bins(kMultiplier)};
    }

    template <class SmallerWords, class Real>
    GPUSIM_INLINE Real draw(SmallerWords smaller, Real mean) const {
        return poisson_like(mean, chance_of<Real>((word + smaller) * multiplier));
    }
};

}  // namespace gpusim
