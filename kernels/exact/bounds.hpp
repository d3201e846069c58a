// Upper bounds on the pair rates, from which events are proposed and then thinned.
//
// With U a bin's count rounded up, the bound on V times the rate of bins i >= j is
//
//   row_i coupling_gh column_j U_i U_j   if they lie in groups g > h
//   inner_i column_j U_i U_j             if they share a group
//   self_i U_i (U_i - 1)                 if i = j
//
// so a group enters the total through three sums. Every sum runs from low bins to high, one term at a time,
// and is redone when a term changes. That makes its bits a function of the counts alone.
#pragma once

#include "../lanes.hpp"
#include "records.hpp"

namespace gpusim {

constexpr double kExactUpTo = 4.0;

// The mantissa bits below a step of one to two times the count's square root. Longer steps waste more
// proposals, shorter ones change the bounds more often.
template <class Real>
GPUSIM_INLINE auto step_mask(Real count) {
    const auto exponent = (to_bits(count) >> 52) - 1023;
    return ((to_bits(Real{}) + 1) << ((52 - exponent + (exponent >> 1) + 1) & 63)) - 1;
}

template <class Real>
GPUSIM_INLINE Real ceiling_of(Real count) {
    const auto mask = step_mask(count);
    const Real small = is_below(count, 1.0) ? Real{} : count;
    return is_below(kExactUpTo, count) ? from_bits((to_bits(count) + mask) & ~mask) : small;
}

// A falling count keeps its ceiling for as long as it stays above this.
template <class Real>
GPUSIM_INLINE Real floor_of(Real count) {
    return is_below(kExactUpTo, count) ? from_bits((to_bits(count) - 1) & ~step_mask(count)) : count - 0.5;
}

// What one droplet of a bin adds to the bound by meeting the others in it.
template <class Real>
GPUSIM_INLINE Real self_weight(Real factor, Real ceiling) {
    return is_below(ceiling, 2.0) ? Real{} : factor * (ceiling - 1.0);
}

// A bin's term of its group's inner sum. `column_below` is the column sum of the group's lower bins.
template <class Real>
GPUSIM_INLINE Real inner_term(const Real& factor, const Real& ceiling, const Real& self,
                              const Real& column_below) {
    return ceiling * (factor * column_below + self);
}

template <class Real>
struct ProposalOf {
    IndexOf<Real> larger, smaller;  // bins
    Real threshold;                 // accepted if V times the true rate exceeds this
};

using Proposal = ProposalOf<double>;

}  // namespace gpusim
