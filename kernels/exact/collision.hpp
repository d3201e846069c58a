// What a proposal does: the test against its true rate, Collins' removal, and the product's arrival.
#pragma once

#include "../kernel_table.hpp"
#include "bounds.hpp"

namespace gpusim {

GPUSIM_INLINE NodePosition table_position(const ExactUnit& unit, int bin, double mass) {
    return node_position(unit, bin, (mass - unit.shapes[bin].lower) * unit.shapes[bin].inverse_half_width);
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
        const bool fits = !(fabs(excess) > kRoundingAllowance * bin.mass);
        droplet += excess;
        bin = {rest, clamped};
        return fits;
    }
    bin = {rest, remainder};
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
    // The exponential law takes the kernel at the two droplets, and the others at their bins' means.
    const bool at_droplets = unit.removal_law == kExponential;

    // One droplet is done with before the other is begun, which spares a GPU's registers.
    Bin larger = bins[i];
    Outcome outcome = {kRejected, i, 0.0, 0.0, 0.0, 0.0, 0.0};
    const double larger_mean = larger.mass / larger.count;
    double larger_mass;
    const bool larger_fits =
        remove_droplet(unit, unit.shapes[i], larger_mean, larger_offset, larger, larger_mass);
    const NodePosition row = table_position(unit, i, at_droplets ? larger_mass : larger_mean);

    Bin smaller = GPUSIM_RARELY(i == j) ? larger : bins[j];
    const double smaller_mean = smaller.mass / smaller.count;
    const bool smaller_fits =
        remove_droplet(unit, unit.shapes[j], smaller_mean, smaller_offset, smaller, outcome.smaller_mass);
    NodePosition column = table_position(unit, j, at_droplets ? outcome.smaller_mass : smaller_mean);
    if (GPUSIM_RARELY(i == j) && !at_droplets) column = row;

    // A bin that is proposed holds at least one droplet, so taking it was exact.
    outcome.larger_before = larger.count + 1.0;
    outcome.smaller_before = GPUSIM_RARELY(i == j) ? outcome.larger_before : smaller.count + 1.0;
    const double pairs =
        outcome.larger_before * (GPUSIM_RARELY(i == j) ? 0.5 * larger.count : outcome.smaller_before);
    if (!(proposal.threshold < kernel_between(unit, row, column) * pairs)) return outcome;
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
