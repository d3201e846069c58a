// What `collide` finds out about a proposal, for one realization in each lane of a vector.
#pragma once

#include "../random.hpp"
#include "host_lane_sums.hpp"
#include "host_lane_tables.hpp"

namespace gpusim {

struct LaneDraws {
    Doubles groups, larger_bin, smaller_bin, acceptance, larger_droplet, smaller_droplet, wait;
};

using LaneProposals = ProposalOf<Doubles>;

GPUSIM_INLINE LaneDraws draws_of(u64 seed, BitLanes realization, BitLanes proposal) {
    BitLanes bits[4];
    draw_bits(seed, realization, proposal, kPair, bits[0], bits[1]);
    draw_bits(seed, realization, proposal, kEvent, bits[2], bits[3]);
    LaneDraws draws;
    alignas(64) double fields[7][kLanes];
    alignas(64) u64 words[4][kLanes];
    std::memcpy(words, bits, sizeof words);
// Left as a loop, which the compiler vectorises.
#pragma GCC unroll 1
    for (int lane = 0; lane < kLanes; ++lane) {
        const Draw draw = decode({words[0][lane], words[1][lane]}, {words[2][lane], words[3][lane]});
        fields[0][lane] = draw.groups;
        fields[1][lane] = draw.larger_bin;
        fields[2][lane] = draw.smaller_bin;
        fields[3][lane] = draw.acceptance;
        fields[4][lane] = draw.larger_droplet;
        fields[5][lane] = draw.smaller_droplet;
        fields[6][lane] = draw.wait;
    }
    std::memcpy(&draws, fields, sizeof draws);
    return draws;
}

// A bin where a product may land, and the next.
struct Target {
    double lower, upper, next_upper;
    i64 groups;  // its own in the low half
};

inline std::vector<Target> targets_of(const ExactUnit& unit) {
    std::vector<Target> targets;
    for (int bin = 0; bin <= unit.bin_count; ++bin) {
        const BinShape &shape = unit.shapes[bin], &next = unit.shapes[lesser(bin + 1, unit.bin_count)];
        targets.push_back({shape.lower, shape.upper, next.upper, shape.group | next.group << 32});
    }
    return targets;
}

// One of the two bins of each lane's proposal, and the droplet that it would give.
struct Donors {
    Doubles count, mass, rest, droplet, remainder;
    Indices group, node;
    Doubles fraction;
    Conditions needs_clamping;

    GPUSIM_INLINE Donors(const ExactUnit& unit, const Bin* bins, Indices first_bins, Indices bin,
                         Doubles offset) {
        Doubles held[2], edges[2], scale_and_group[2];
        const Places shapes(bin * i64(sizeof(BinShape) / 8));
        Places(2 * (first_bins + bin)).read<2>(bins, held);
        shapes.read<2>(&unit.shapes->lower, edges);
        shapes.read<2>(&unit.shapes->inverse_half_width, scale_and_group);
        count = held[0], mass = held[1], rest = count - 1.0, group = Indices(scale_and_group[1]);
        const Doubles mean = mass / count;
        droplet = droplet_mass(unit.removal_law, unit.quantiles, edges[0], edges[1], mean, rest, offset);
        remainder = mass - droplet;
        needs_clamping = (remainder < edges[0] * rest) | (remainder > edges[1] * rest);
        const Doubles position =
            ((unit.removal_law == kExponential ? droplet : mean) - edges[0]) * scale_and_group[0];
        const Indices first_node = unit.nodes_per_bin == 2 ? 2 * bin : 3 * bin;
        node = position < 1.0 ? first_node : first_node + 1;
        fraction = position < 1.0 ? position : position - 1.0;
    }
};

// It changes nothing, and is meaningless for a pair within one bin.
struct LaneCollisions {
    const Donors larger, smaller;
    Conditions is_accepted;
    Conditions is_unusual;  // a remainder needs clamping, or the product goes far or leaves the grid
    Doubles product;
    // The bin that receives it.
    Indices bin, group;
    Conditions stays;
    Doubles count_before, count, mass;

    GPUSIM_INLINE LaneCollisions(const ExactUnit& unit, const Bin* bins, Indices first_bins,
                                 const Target* targets, const LaneProposals& proposals,
                                 const LaneDraws& draws)
        : larger(unit, bins, first_bins, proposals.larger, draws.larger_droplet),
          smaller(unit, bins, first_bins, proposals.smaller, draws.smaller_droplet) {
        const Places pairs(proposals.larger * unit.bin_count + proposals.smaller);
        Indices lowest;
        GPUSIM_UNROLL
        for (int lane = 0; lane < kLanes; ++lane) lowest[lane] = unit.pairs[pairs[lane]].lowest_product;
        Doubles target[4], held[4];
        Places(4 * lowest).read<4>(targets, target);
        Places(2 * (first_bins + lowest)).read<4>(bins, held);
        const auto& [lower, upper, next_upper, groups] = target;

        const Corners corners(unit.kernel, unit.node_count, larger.node, smaller.node);
        const Doubles kernel =
            between(between(corners.first[0], corners.second[0], larger.fraction),
                    between(corners.first[1], corners.second[1], larger.fraction), smaller.fraction);
        is_accepted = proposals.threshold < kernel * (larger.count * smaller.count);

        product = larger.droplet + smaller.droplet;
        const Conditions is_next = product >= upper;
        bin = is_next ? lowest + 1 : lowest;
        group = is_next ? Indices(groups) >> 32 : Indices(groups) & 0xFFFFFFFF;
        stays = bin == proposals.larger;
        count_before = stays ? larger.rest : is_next ? held[2] : held[0];
        count = count_before + 1.0;
        const Doubles sum = (stays ? larger.remainder : is_next ? held[3] : held[1]) + product;
        mass =
            lesser(greater(sum, (is_next ? upper : lower) * count), (is_next ? next_upper : upper) * count);
        is_unusual = larger.needs_clamping | smaller.needs_clamping | (product >= next_upper) |
                     (bin >= unit.bin_count);
    }

    // Marks each group whose ceilings may have moved, once.
    GPUSIM_INLINE void mark_stale_groups(Conditions collides, LaneSums& sums) const {
        const Conditions moves = collides & ~(stays & (count == larger.count));
        const Conditions gained = moves & (ceiling_of(count) != ceiling_of(count_before));
        const Conditions larger_lost = moves & (larger.rest <= floor_of(larger.count));
        const Conditions smaller_lost = collides & (smaller.rest <= floor_of(smaller.count));
        if (!in_any_lane(gained | larger_lost | smaller_lost)) return;
        sums.mark(larger.group, larger_lost | (gained & (group == larger.group)) |
                                    (smaller_lost & (smaller.group == larger.group)));
        sums.mark(smaller.group, smaller_lost & (smaller.group != larger.group));
        sums.mark(group, gained & (group != larger.group));
    }
};

}  // namespace gpusim
