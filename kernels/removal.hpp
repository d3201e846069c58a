// The removal laws: where in its bin the mass of a droplet lies.
#pragma once

#include "records.hpp"

namespace gpusim {

constexpr double kRoundingAllowance = 1e-12;

// The droplet at `offset`, uniform from -1 to 1, of a bin that keeps `rest` droplets without it.
template <class Real>
GPUSIM_INLINE Real droplet_mass(int law, Real lower, Real upper, Real mean, Real rest, Real offset) {
    const Real to_nearer_edge = lesser(mean - lower, upper - mean);
    if (law == kClamped) return mean + to_nearer_edge * (lesser(Real{} + 1.0, rest) * offset);
    if (law == kUnclamped) return mean + to_nearer_edge * (rest > 0.0 ? offset : Real{});
    return mean;
}

}  // namespace gpusim
