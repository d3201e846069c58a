// A CPU's short cut through `collide`, for the usual proposal: two different bins, a rate that passes the
// threshold wherever in them their means lie, and no remainder to clamp. It gives the same bits.
#pragma once

#include "collision.hpp"
#include "host_vectors.hpp"

namespace gpusim {

GPUSIM_INLINE bool is_surely_rejected(const ExactUnit& unit, const Bin* bins, const Proposal& proposal) {
    const int i = proposal.larger, j = proposal.smaller;
    return proposal.threshold >=
           unit.pairs[i * unit.bin_count + j].greatest_kernel * (bins[i].count * bins[j].count);
}

// False, with nothing changed, if the proposal needs `collide` itself. Both droplets go through one vector.
GPUSIM_INLINE bool collide_quickly(const ExactUnit& unit, Bin* bins, const Proposal& proposal, Two offsets,
                                   Outcome& outcome) {
    const int i = proposal.larger, j = proposal.smaller;
    const Two counts = {bins[i].count, bins[j].count}, masses = {bins[i].mass, bins[j].mass};
    const BinPair pair = unit.pairs[i * unit.bin_count + j];
    if (GPUSIM_RARELY(!(proposal.threshold < pair.least_kernel * (bins[i].count * bins[j].count))))
        return false;

    const Two lower = {unit.shapes[i].lower, unit.shapes[j].lower};
    const Two upper = {unit.shapes[i].upper, unit.shapes[j].upper};
    const Two rest = counts - 1.0;
    const Two droplets =
        droplet_mass(unit.removal_law, unit.quantiles, lower, upper, masses / counts, rest, offsets);
    const Two remainders = masses - droplets;
    if (GPUSIM_RARELY(any((remainders < lower * rest) | (remainders > upper * rest)))) return false;

    bins[i] = {rest[0], remainders[0]};
    bins[j] = {rest[1], remainders[1]};
    outcome.verdict = kCollided;
    outcome.smaller_mass = droplets[1];
    outcome.product_mass = droplets[0] + droplets[1];
    deposit(unit, bins, pair.lowest_product, outcome);
    return true;
}

}  // namespace gpusim
