// The law of the masses within a bin, as a leap takes it. See gpusim/_method/leap/cubic_law.py.
#pragma once

#include "strip.hpp"

namespace gpusim {

constexpr double kTiny = 1e-30;

// The share of the droplets in a top part of the span, and that times their mean depth, in spans.
template <class Real>
struct TopShare {
    Real share, moment;
};

// Lengths are in widths of the bin.
template <class Real>
struct CubicLaw {
    Real centre, variance, top, span, per_span, density[4];

    GPUSIM_INLINE static CubicLaw fit(Real count, Real position) {
        const Real centre = within(position, 1e-6, 1.0 - 1e-6), rest = within(count - 1, 1e-6, 4.0);
        const Real down = lesser(centre, rest * (1 - centre)), up = lesser(1 - centre, rest * centre);
        const Real span = down + up, per_span = 1 / span, skew = within((down - up) * per_span, -0.6, 0.6);
        const Real square = skew * skew, first = 3 * skew, second = square * (3 + 1.2f * square);
        const Real third = square * (skew * (1.8f + 1.85f * square) + square * (0.66f + 1.2f * square));
        return {centre,
                span * span * (1.0f / 12 + square * (0.04f * square - 0.15f)),
                centre + up,
                span,
                per_span,
                {1 + first + second + third, -(first + 3 * second + 6 * third), 2 * second + 10 * third,
                 -5 * third}};
    }

    template <class Bins>
    GPUSIM_INLINE static CubicLaw of(const Bins& bins) {
        return {bins(kCentre),
                bins(kVariance),
                bins(kTop),
                bins(kSpan),
                bins(kPerSpan),
                {bins(kDensity), bins(RateField(kDensity + 1)), bins(RateField(kDensity + 2)),
                 bins(RateField(kDensity + 3))}};
    }

    template <class Bins>
    GPUSIM_INLINE void put(const Bins& bins) const {
        bins.set(kCentre, centre);
        bins.set(kVariance, variance);
        bins.set(kTop, top);
        bins.set(kSpan, span);
        bins.set(kPerSpan, per_span);
        GPUSIM_UNROLL
        for (int power = 0; power < 4; ++power) bins.set(RateField(kDensity + power), density[power]);
    }

    // Of the droplets within this length of the top.
    GPUSIM_INLINE TopShare<Real> top_share(Real length) const {
        const Real part = within(length * per_span, 0.0, 1.0);
        const Real first = density[0], second = part * density[1], square = part * part;
        const Real third = square * density[2], fourth = square * (part * density[3]);
        return {part * ((first + second) + (third + fourth)),
                square * ((0.5f * first + (2.0f / 3) * second) + (0.75f * third + 0.8f * fourth))};
    }
};

}  // namespace gpusim
