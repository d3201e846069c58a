// What a proposal does: the test against its true rate, Collins' removal, and the product's arrival.
#pragma once

#include "../removal.hpp"
#include "bounds.hpp"

namespace gpusim {

// Where a mean mass lies among the kernel table's nodes.
struct TablePosition {
    int node;
    double fraction;
};

GPUSIM_INLINE TablePosition table_position(int bin, const BinShape& shape, double mean) {
    const double position = (mean - shape.lower) * shape.inverse_half_width;
    const int half = !is_below(position, 1.0);
    return {2 * bin + half, position - only_if(half, 1.0)};
}

GPUSIM_INLINE double kernel_at(const ExactUnit& unit, TablePosition larger, TablePosition smaller) {
    const int nodes = 2 * unit.bin_count + 1;
    const double* corner = unit.kernel + (larger.node * nodes + smaller.node);
    return interpolate(interpolate(corner[0], corner[nodes], larger.fraction),
                       interpolate(corner[1], corner[nodes + 1], larger.fraction), smaller.fraction);
}

// Takes one droplet out of `bin` and gives its mass in `droplet`. False if what remains is unphysical.
GPUSIM_INLINE bool remove_droplet(const ExactUnit& unit, const BinShape& shape, double mean, double offset,
                                  Bin& bin, double& droplet) {
    const double rest = bin.count - 1.0;
    droplet = droplet_mass(unit.removal_law, unit.quantiles, shape.lower, shape.upper, mean, rest, offset);
    const double remainder = bin.mass - droplet;
    const double lowest = shape.lower * rest, highest = shape.upper * rest;
    if (GPUSIM_RARELY(remainder < lowest || remainder > highest)) {
        const double clamped = clamp(remainder, lowest, highest);
        const double excess = remainder - clamped;
        if (fabs(excess) > kRoundingAllowance * bin.mass) return false;
        droplet += excess;
        bin = {rest, clamped};
    } else {
        bin = {rest, remainder};
    }
    return true;
}

enum Verdict { kRejected, kCollided, kUnphysical };

struct Outcome {
    Verdict verdict;
    int bin;  // where the product went (bin_count for outflow), or the unphysical bin
    double product_mass, smaller_mass;
    double larger_before, smaller_before, product_before;  // counts
};

// Adds the product to the bin that holds its mass, which is `bin` or a later one.
GPUSIM_INLINE void deposit(const ExactUnit& unit, Bin* bins, int bin, Outcome& outcome) {
    bin += !is_below(outcome.product_mass, unit.shapes[bin].upper);
    while (GPUSIM_RARELY(!is_below(outcome.product_mass, unit.shapes[bin].upper))) ++bin;
    outcome.bin = bin;
    if (GPUSIM_RARELY(bin == unit.bin_count)) return;
    const BinShape& shape = unit.shapes[bin];
    const Bin receiver = bins[bin];
    const double count = receiver.count + 1.0;
    outcome.product_before = receiver.count;
    bins[bin] = {count,
                 clamp(receiver.mass + outcome.product_mass, shape.lower * count, shape.upper * count)};
}

// Leaves the bins as they were unless the verdict is kCollided.
GPUSIM_INLINE Outcome collide(const ExactUnit& unit, Bin* bins, const Proposal& proposal,
                              double larger_offset, double smaller_offset) {
    const int i = proposal.larger, j = proposal.smaller;
    const BinShape &larger_shape = unit.shapes[i], &smaller_shape = unit.shapes[j];
    Bin larger = bins[i], smaller = bins[j];
    Outcome outcome = {kRejected, i, 0.0, 0.0, larger.count, smaller.count, 0.0};

    const double larger_mean = larger.mass / larger.count;
    double smaller_mean = smaller.mass / smaller.count;
    const double partners = GPUSIM_RARELY(i == j) ? 0.5 * (larger.count - 1.0) : smaller.count;
    const double pairs = larger.count * partners;
    const auto is_accepted = [&](double larger_mass, double smaller_mass) {
        return proposal.threshold < kernel_at(unit, table_position(i, larger_shape, larger_mass),
                                              table_position(j, smaller_shape, smaller_mass)) *
                                        pairs;
    };
    // The exponential law takes the kernel at the two droplets, and the others at their bins' means.
    const bool draws_first = unit.removal_law == kExponential;
    if (!draws_first && !is_accepted(larger_mean, smaller_mean)) return outcome;

    double larger_mass;
    const bool larger_fits =
        remove_droplet(unit, larger_shape, larger_mean, larger_offset, larger, larger_mass);
    if (GPUSIM_RARELY(i == j)) {
        smaller = larger;
        smaller_mean = smaller.mass / smaller.count;
    }
    const bool smaller_fits =
        remove_droplet(unit, smaller_shape, smaller_mean, smaller_offset, smaller, outcome.smaller_mass);
    if (draws_first && !is_accepted(larger_mass, outcome.smaller_mass)) return outcome;
    if (GPUSIM_RARELY(!larger_fits || !smaller_fits)) {
        outcome.verdict = kUnphysical;
        outcome.bin = larger_fits ? j : i;
        return outcome;
    }
    bins[i] = larger;
    bins[j] = smaller;

    outcome.verdict = kCollided;
    outcome.product_mass = larger_mass + outcome.smaller_mass;
    deposit(unit, bins, unit.pairs[i * unit.bin_count + j].lowest_product, outcome);
    return outcome;
}

}  // namespace gpusim
