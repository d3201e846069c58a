// What a proposal does: the test against its true rate, Collins' removal, and the product's arrival.
#pragma once

#include "bounds.hpp"

namespace gpusim {

constexpr double kRoundingAllowance = 1e-12;

// Where a mean mass lies among the kernel table's nodes.
struct TablePosition {
    int node;
    double fraction;
};

GPUSIM_INLINE TablePosition table_position(int bin, const BinShape& shape, double mean) {
    const double position = (mean - shape.lower) * shape.inverse_half_width;
    const int half = i64(to_bits(position)) >= i64(to_bits(1.0));
    return {2 * bin + half, position - double(half)};
}

GPUSIM_INLINE double interpolate(double low, double high, double fraction) {
    return low + (high - low) * fraction;
}

GPUSIM_INLINE double kernel_at(const Unit& unit, TablePosition larger, TablePosition smaller) {
    const int nodes = 2 * unit.bin_count + 1;
    const double* corner = unit.kernel + (larger.node * nodes + smaller.node);
    return interpolate(interpolate(corner[0], corner[nodes], larger.fraction),
                       interpolate(corner[1], corner[nodes + 1], larger.fraction), smaller.fraction);
}

// Takes one droplet out of `bin` and gives its mass in `droplet`. False if what remains is unphysical.
//
// The droplet lies within d * min(cap, slope * (N - 1)) of the mean, d being the way to the nearer edge.
// (cap, slope) is (1, 1) for Collins' clamp, (1, huge) for no clamp and (0, 0) for the mean itself.
GPUSIM_INLINE bool remove_droplet(const Unit& unit, const BinShape& shape, double mean, double offset,
                                  Bin& bin, double& droplet) {
    const double rest = bin.count - 1.0;
    const double reach = lesser(unit.reach_cap, unit.reach_slope * rest) * offset;
    droplet = mean + lesser(mean - shape.lower, shape.upper - mean) * reach;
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

// Leaves the bins as they were unless the verdict is kCollided.
GPUSIM_INLINE Outcome collide(const Unit& unit, Bin* bins, const Proposal& proposal, double larger_offset,
                              double smaller_offset) {
    const int i = proposal.larger, j = proposal.smaller;
    const BinShape &larger_shape = unit.shapes[i], &smaller_shape = unit.shapes[j];
    Bin larger = bins[i], smaller = bins[j];
    Outcome outcome = {kRejected, i, 0.0, 0.0, larger.count, smaller.count, 0.0};

    const double larger_mean = larger.mass / larger.count;
    double smaller_mean = smaller.mass / smaller.count;
    const double partners = GPUSIM_RARELY(i == j) ? 0.5 * (larger.count - 1.0) : smaller.count;
    const double kernel = kernel_at(unit, table_position(i, larger_shape, larger_mean),
                                    table_position(j, smaller_shape, smaller_mean));
    if (!(proposal.threshold < kernel * (larger.count * partners))) return outcome;

    outcome.verdict = kUnphysical;
    double larger_mass;
    if (!remove_droplet(unit, larger_shape, larger_mean, larger_offset, larger, larger_mass)) return outcome;
    if (GPUSIM_RARELY(i == j)) {
        smaller = larger;
        smaller_mean = smaller.mass / smaller.count;
    }
    outcome.bin = j;
    if (!remove_droplet(unit, smaller_shape, smaller_mean, smaller_offset, smaller, outcome.smaller_mass)) {
        return outcome;
    }
    bins[i] = larger;
    bins[j] = smaller;

    outcome.verdict = kCollided;
    outcome.product_mass = larger_mass + outcome.smaller_mass;
    int k = unit.lowest_product[i * unit.bin_count + j];
    k += outcome.product_mass >= unit.shapes[k].upper;
    while (GPUSIM_RARELY(outcome.product_mass >= unit.shapes[k].upper)) ++k;
    outcome.bin = k;
    if (GPUSIM_RARELY(k == unit.bin_count)) return outcome;

    const Bin receiver = bins[k];
    outcome.product_before = k == i ? outcome.larger_before : receiver.count;
    const double count = receiver.count + 1.0;
    bins[k] = {count, clamp(receiver.mass + outcome.product_mass, unit.shapes[k].lower * count,
                            unit.shapes[k].upper * count)};
    return outcome;
}

}  // namespace gpusim
