// How long a leap may be. See gpusim/_method/leap/pace.py.
#pragma once

#include "../workspace.hpp"
#include "strip.hpp"

namespace gpusim {

GPUSIM_PHASE double longest_step(const Sheet sheet, Extent extent, Census<double> census) {
    const LeapUnit& unit = sheet.unit;
    const int width = unit.group_width, groups = unit.group_count;
    const int first = extent.low / width, end = (extent.end + width - 1) / width;
    GPUSIM_KEEP_LOOP
    for (int group = first; group < end; ++group) {
        double count = 0.0, mass = 0.0, partners = 0.0;
        GPUSIM_KEEP_LOOP
        for (int bin = group * width; bin < (group + 1) * width; ++bin) {
            count += sheet(kBinCount, bin);
            mass += sheet(kBinMass, bin);
            partners += sheet(kBinMass, bin) * within(0.1 * sheet(kBinCount, bin) - 1.0, 0.0, 1.0);
        }
        sheet(kGroupCount, group) = count;
        sheet(kGroupMass, group) = mass;
        sheet(kGroupPartners, group) = partners;
    }

    const double common = 2500.0 / at_least(census.number, 1.0);
    using Groups = Lanes<double, kExactLanes>;
    constexpr int kVectors = kGroupBlock / kExactLanes;
    Groups growth_paces = {};
    double pace = 0.0, collisions = 0.0, collected = 0.0;
    GPUSIM_KEEP_LOOP
    for (int block = first & -kGroupBlock; block < groups; block += kGroupBlock) {
        const GroupBlock* rates = unit.group_rates + block / kGroupBlock * groups;
        Groups growth[kVectors] = {}, losses[kVectors] = {};
        const auto add = [&](Groups* sums, const double* terms, double weight) GPUSIM_INLINE_LAMBDA {
            GPUSIM_UNROLL
            for (int vector = 0; vector < kVectors; ++vector)
                sums[vector] += load<kExactLanes>(terms[vector * kExactLanes]) * weight;
        };
        GPUSIM_KEEP_LOOP
        for (int other = first; other < lesser(block + kGroupBlock, end); ++other)
            add(growth, rates[other].growth, sheet(kGroupPartners, other));
        GPUSIM_KEEP_LOOP
        for (int other = greater(block, first); other < end; ++other)
            add(losses, rates[other].loss, sheet(kGroupCount, other));
        GPUSIM_UNROLL
        for (int vector = 0; vector < kVectors; ++vector) {
            growth_paces = greater(growth_paces, growth[vector]);
            store(sheet(kGroupLosses, block + vector * kExactLanes), losses[vector]);
        }
    }
    GPUSIM_KEEP_LOOP
    for (int group = first; group < end; ++group) {
        const double count = sheet(kGroupCount, group);
        const double rate =
            sheet(kGroupLosses, group) + unit.own_group_rates[group] * at_least(count - 1.0, 0.0);
        pace = greater(pace, 4.0 * rate * at_most(count * common, 1.0));
        collisions += rate * count;
        collected += rate * sheet(kGroupMass, group);
    }
    double paces[kExactLanes];
    store(paces[0], growth_paces);
    for (const double each : paces) pace = greater(pace, each);
    pace = greater(
        pace, greater(divided(collisions, 0.01 * census.number), divided(collected, 0.03 * census.water)));
    return divided(unit.step_scale, pace);
}

GPUSIM_INLINE double ramped(const LeapUnit& unit, double longest, double clock) {
    return lesser(longest, 0.125 * longest + 0.01 * unit.step_scale * clock);
}

}  // namespace gpusim
