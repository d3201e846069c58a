// Copies a realization on a GPU, and gives it other droplets. gpusim/_method/editing.py explains the rules.
#pragma once

#include "start.hpp"

namespace gpusim {

constexpr double kSmallestCount = 1e-30, kEdgeTolerance = 1e-6, kResidue = 1e-14;

// What a realization's new bins were found to be. Each bin is the first of its kind, or -1.
struct Verdict {
    double droplets;
    int flawed_bin, fractional_bin;
};

// A unit that is to be filled from another, at `until`.
struct EditedUnit : Unit {
    const Bin* old_bins;
    const Ledger* old_ledgers;
    const float* old_trends;
    const i64* parents;             // [realization], for taking
    const double *counts, *masses;  // [realization][bin], for refilling
    Verdict* verdicts;              // [realization], likewise
};

GPUSIM_INLINE void take(const EditedUnit& unit, int member) {
    const i64 parent = unit.parents[member];
    for (int index = 0; index < unit.bin_count; ++index)
        unit.bins_of(member)[index] = unit.old_bins[parent * unit.bin_count + index];
    const int trends = unit.bin_count * unit.trend_count;
    for (int index = 0; index < trends; ++index)
        unit.trends_of(member)[index] = unit.old_trends[parent * trends + index];
    Ledger& ledger = unit.ledgers[member] = unit.old_ledgers[parent];
    ledger.stream = ledger.stream >> 32 << 32 | member;
    if (is_present(unit, ledger)) restart_clock(unit, ledger);
}

GPUSIM_INLINE bool is_sound(double lower, double upper, Bin bin, double former_mass) {
    const double least = lower * bin.count * (1.0 - kEdgeTolerance),
                 most = upper * bin.count * (1.0 + kEdgeTolerance);
    const bool is_empty = fabs(bin.mass) <= kEdgeTolerance * lower + kResidue * former_mass;
    const bool is_inside = bin.count < kSmallestCount ? is_empty : bin.mass >= least && bin.mass <= most;
    return bin.count >= 0.0 && bin.count < infinity() && is_inside;
}

GPUSIM_INLINE Bin snapped(double lower, double upper, Bin bin) {
    if (bin.count < kSmallestCount) return {0.0, 0.0};
    const double whole = rint(bin.count);
    const double count =
        whole >= 1.0 && fabs(bin.count - whole) <= greater(1e-9, 1e-14 * whole) ? whole : bin.count;
    return {count, lesser(greater(bin.mass, lower * count), upper * count)};
}

GPUSIM_INLINE void forget_present_milestones(const Unit& unit, Ledger& ledger) {
    if (ledger.first_raindrop_time == unit.until && ledger.autoconversion + ledger.accretion == 0.0) {
        ledger.first_raindrop_time = not_a_number();
        if (unit.stop_rule == kAtFirstRaindrop) ledger.halted = 0;
    }
    if (ledger.rain_onset_time == unit.until) {
        ledger.rain_onset_time = not_a_number();
        if (unit.stop_rule == kAtOnset) ledger.halted = 0;
    }
}

// The given arrays have a column's levels in turn, and nothing for its borders.
GPUSIM_INLINE i64 given_row(const Unit& unit, int member) {
    const int columns = unit.size / int(unit.levels + 2);
    return unit.levels ? i64(member % columns) * unit.levels + member / columns - 1 : member;
}

GPUSIM_INLINE void refill(const EditedUnit& unit, int member) {
    Ledger& ledger = unit.ledgers[member] = unit.old_ledgers[member];
    const bool is_given = !is_border(unit, ledger), takes_bins = is_given && is_present(unit, ledger);
    const i64 first = given_row(unit, member) * unit.bin_count;
    Verdict verdict = {0.0, -1, -1};
    double added = 0.0;
    for (int index = 0; index < unit.bin_count; ++index) {
        const i64 place = i64(member) * unit.bin_count + index;
        const double lower = unit.edges[index], upper = unit.edges[index + 1];
        const Bin old = unit.old_bins[place];
        const Bin given = is_given ? Bin{unit.counts[first + index], unit.masses[first + index]}
                                   : Bin{not_a_number(), not_a_number()};
        const Bin bin = unit.bins[place] = takes_bins ? snapped(lower, upper, given) : old;
        const bool is_fine = takes_bins ? is_sound(lower, upper, given, old.mass)
                                        : given.count != given.count && given.mass != given.mass;
        if (!is_fine && verdict.flawed_bin < 0) verdict.flawed_bin = index;
        if (takes_bins && bin.count != floor(bin.count) && verdict.fractional_bin < 0)
            verdict.fractional_bin = index;
        verdict.droplets += bin.count;
        added += bin.mass - old.mass;
    }
    unit.verdicts[member] = verdict;
    clear_trends(unit, member);
    ledger.trend_span = 0.0;
    if (!takes_bins) return;
    ledger.set_water += added;
    ledger.advanced_to = lesser(ledger.advanced_to, unit.until);  // which wakes an empty level
    restart_clock(unit, ledger);
    forget_present_milestones(unit, ledger);
    judge_milestones(unit, unit.bins_of(member), ledger);
}

}  // namespace gpusim
