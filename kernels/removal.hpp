// The removal laws: where in its bin the mass of a droplet lies. gpusim/_method/removal.py explains them.
#pragma once

#include "lanes.hpp"
#include "records.hpp"

namespace gpusim {

constexpr double kRoundingAllowance = 1e-12;
constexpr int kQuantileRows = 16, kQuantileSteps = 256;

GPUSIM_INLINE double interpolate(double low, double high, double fraction) {
    return low + (high - low) * fraction;
}

// Interpolates the table of quantiles, whose rows go by the law's mean and whose columns by probability.
GPUSIM_INLINE double quantile_at(const double* quantiles, double row, double column) {
    const int whole_row = int(row), whole_column = int(column);
    const double* corner = quantiles + (whole_row * (kQuantileSteps + 1) + whole_column);
    const double across = column - whole_column;
    return interpolate(interpolate(corner[0], corner[1], across),
                       interpolate(corner[kQuantileSteps + 1], corner[kQuantileSteps + 2], across),
                       row - whole_row);
}

#ifndef __CUDACC__
typedef double Two __attribute__((vector_size(16)));

GPUSIM_INLINE Two quantile_at(const double* quantiles, Two row, Two column) {
    return Two{quantile_at(quantiles, row[0], column[0]), quantile_at(quantiles, row[1], column[1])};
}

#ifdef GPUSIM_EIGHT_LANES
// In exact/host_lane_tables.hpp. The templates below find only what is declared before them.
GPUSIM_INLINE Doubles quantile_at(const double* quantiles, Doubles row, Doubles column);
#endif
#endif

template <class Real>
GPUSIM_INLINE Real exponential_droplet(const double* quantiles, Real lower, Real upper, Real mean, Real rest,
                                       Real offset) {
    const Real below = at_least(mean - lower, 0.0), above = at_least(upper - mean, 0.0);
    const Real down = lesser(below, rest * above), up = lesser(above, rest * below);
    const Real width = down + up, nearer = lesser(down, up);
    const Real row = within(divided(nearer, width) * (2.0 * kQuantileRows), 0.0, kQuantileRows);
    const Real inward = width * quantile_at(quantiles, row, (offset + 1.0) * (0.5 * kQuantileSteps)) - nearer;
    return mean + (down < up ? inward : -inward);
}

// The droplet at `offset`, uniform from -1 to 1, of a bin that keeps `rest` droplets without it.
template <class Real>
GPUSIM_INLINE Real droplet_mass(int law, const double* quantiles, Real lower, Real upper, Real mean,
                                Real rest, Real offset) {
    const Real to_nearer_edge = lesser(mean - lower, upper - mean);
    if (law == kClamped) return mean + to_nearer_edge * (at_most(rest, 1.0) * offset);
    if (law == kExponential) return exponential_droplet(quantiles, lower, upper, mean, rest, offset);
    if (law == kUnclamped) return mean + to_nearer_edge * where(rest > 0.0, offset);
    return mean;
}

}  // namespace gpusim
