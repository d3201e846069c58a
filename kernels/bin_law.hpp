// The exponential law of the masses within a bin. gpusim/_method/bin_law.py explains it.
#pragma once

#include "functions.hpp"

namespace gpusim {

constexpr double kNearEdge = 1e-9;

// Of the density exp(-slope z) on [0, 1].
template <class Real>
struct UnitExponential {
    Real mean, variance, least_density;
};

template <class Real>
GPUSIM_INLINE UnitExponential<Real> unit_exponential(Real slope) {
    const Real square = slope * slope;
    const Real mean = 0.5 - slope * (1.0 / 12 - square * (1.0 / 720 - square * (1.0 / 30240)));
    const UnitExponential<Real> gentle = {mean, 1.0 / 12 - square * (1.0 / 240 - square * (1.0 / 6048)),
                                          1.0 - slope * mean};
    const auto is_steep = slope >= 0.25;
    if (!in_any_lane(is_steep)) return gentle;
    const Real steep = at_least(slope, 0.25), decay = exponential(-steep);
    const Real shared = 1.0 / (steep * (1.0 - decay));
    const Real inverse = shared * (1.0 - decay), odds = shared * steep * decay;
    return {is_steep ? inverse - odds : gentle.mean,
            is_steep ? inverse * inverse - odds * (1.0 + odds) : gentle.variance,
            is_steep ? steep * odds : gentle.least_density};
}

// Lengths are in widths of the bin. The density grows by exp(slope) for each width down from the top.
template <class Real>
struct BinLaw {
    Real mean, deviation;
    Real headroom, width;  // from the top of the bin to the top of the interval, and on to its bottom
    Real slope, top_density, peak_density;
};

template <class Edge, class Real>
GPUSIM_INLINE BinLaw<Real> fit_law(Edge lower, Edge upper, Real count, Real mass) {
    const Real position = (divided(mass, count) - lower) * (1.0 / (upper - lower));
    const Real mean = within(position, kNearEdge, 1.0 - kNearEdge), above = 1.0 - mean;
    const Real rest = at_least(count - 1.0, kNearEdge);
    const Real down = lesser(mean, rest * above), up = lesser(above, rest * mean);
    const Real width = down + up, per_width = 1.0 / width;

    const Real nearer = lesser(down, up) * per_width, lean = 1.0 - 2.0 * nearer;
    Real slope = lean * (3.0 - lean * lean) / (2.0 * nearer * (1.0 - nearer));
    UnitExponential<Real> shape = unit_exponential(slope);
    GPUSIM_KEEP_LOOP
    for (int newton = 0; newton < 2; ++newton) {
        slope = at_least(slope + (shape.mean - nearer) / shape.variance, 0.0);
        shape = unit_exponential(slope);
    }
    const auto leans_down = down < up;
    const Real least = shape.least_density * per_width, steepness = slope * per_width;
    return {mean,
            width * square_root(shape.variance),
            above - up,
            width,
            leans_down ? steepness : -steepness,
            leans_down ? least : least + steepness,
            least + steepness};
}

// The integrals of v^n / n! over the top `length` of a law, v being the height above that cut.
template <class Real>
struct TopPart {
    Real zeroth, first, second, third;
};

template <class Real, class Condition>
GPUSIM_INLINE TopPart<Real> top_part(const BinLaw<Real>& law, Real length, Condition is_wanted) {
    const Real rise = law.slope * length;
    const Real flat = law.top_density * length, flat_1 = flat * length, flat_2 = flat_1 * length;
    const Real series_3 = 1.0 / 24 + rise * (1.0 / 120 + rise * (1.0 / 720 + rise * (1.0 / 5040)));
    const Real series_2 = 1.0 / 6 + rise * series_3, series_1 = 0.5 + rise * series_2;
    const TopPart<Real> gentle = {flat * (1.0 + rise * series_1), flat_1 * series_1, flat_2 * series_2,
                                  flat_2 * length * series_3};
    const auto is_steep = (magnitude(rise) > 1.0) & is_wanted;
    if (!GPUSIM_RARELY(in_any_lane(is_steep))) return gentle;
    const Real from_peak = law.slope > 0.0 ? law.width - length : length;
    const Real at_cut = law.peak_density * exponential(-magnitude(law.slope) * from_peak);
    const Real inverse = 1.0 / (is_steep ? law.slope : every<Real>(1.0));
    const Real zeroth = (at_cut - law.top_density) * inverse, first = (zeroth - flat) * inverse;
    const Real second = (first - 0.5 * flat_1) * inverse, third = (second - (1.0 / 6) * flat_2) * inverse;
    return {is_steep ? zeroth : gentle.zeroth, is_steep ? first : gentle.first,
            is_steep ? second : gentle.second, is_steep ? third : gentle.third};
}

}  // namespace gpusim
