// Rates within bins as parabolas, and their means over the bins' laws.
#pragma once

#include "lanes.hpp"

namespace gpusim {

template <class Real>
struct Parabola {
    Real constant, linear, quadratic;

    // Its mean, never below 0, and the mean of its product with the position.
    GPUSIM_INLINE void average(Real mean, Real variance, Real& value, Real& moment) const {
        const Real bent = quadratic * mean, secant = linear + bent;
        value = at_least(constant + mean * secant + quadratic * variance, 0.0);
        moment = mean * value + (secant + bent) * variance;
    }
};

template <class Real>
GPUSIM_INLINE Parabola<Real> averaged_over_larger(const double (&table)[3][3], Real mean, Real variance) {
    const Real square = mean * mean + variance;
    return {table[0][0] + mean * table[1][0] + square * table[2][0],
            table[0][1] + mean * table[1][1] + square * table[2][1],
            table[0][2] + mean * table[1][2] + square * table[2][2]};
}

}  // namespace gpusim
