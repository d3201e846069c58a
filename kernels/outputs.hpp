// What is seen of a realization: its milestones when they come, and its totals at any time.
#pragma once

#include "bin_rates.hpp"
#include "quantities.hpp"
#include "removal.hpp"

namespace gpusim {

// Records the first raindrop and onset once they have come, and halts the realization if the case says so.
GPUSIM_INLINE void note_milestones(const Unit& unit, Ledger& ledger, bool has_raindrop) {
    if (has_raindrop && is_missing(ledger.first_raindrop_time)) {
        ledger.first_raindrop_time = ledger.clock;
        if (unit.stop_rule == kAtFirstRaindrop) ledger.halted = 1;
    }
    if (ledger.autoconversion + ledger.accretion >= ledger.onset_deficit &&
        is_missing(ledger.rain_onset_time)) {
        ledger.rain_onset_time = ledger.clock;
        if (unit.stop_rule == kAtOnset) ledger.halted = 1;
    }
}

// For bins that have just been filled: finds how far onset is, and notes what has already come.
GPUSIM_INLINE void judge_milestones(const Unit& unit, const Bin* bins, Ledger& ledger) {
    double water = 0.0, rain = 0.0;
    bool has_raindrop = false;
    for (int index = 0; index < unit.bin_count; ++index) {
        const Bin bin = bins[index];
        water += bin.mass;
        if (index >= unit.rain_bin) {
            rain += bin.mass;
            has_raindrop |= bin.count >= 1.0;
        }
    }
    // Rain that has left the grid or the box still counts, on both sides.
    const double gone = ledger.outflow + ledger.rain_fallout;
    // On a unit grid rain can hold the fraction exactly, which rounding must not miss.
    const double lacking = unit.rain_fraction * (water + gone) * (1.0 - kRoundingAllowance) - (rain + gone);
    ledger.onset_deficit =
        water + gone > 0.0 ? ledger.autoconversion + ledger.accretion + lacking : infinity();
    note_milestones(unit, ledger, has_raindrop);
}

GPUSIM_INLINE bool has_arrived(const Unit& unit, const Ledger& ledger) {
    return ledger.halted || ledger.advanced_to >= unit.until;
}

GPUSIM_INLINE bool is_present(const Unit& unit, const Ledger& ledger) {
    return !ledger.halted || ledger.clock >= unit.until;
}

GPUSIM_INLINE double* observation_record(const ObservedUnit& unit, int member) {
    return unit.observations + i64(member) * unit.observed;
}

// A realization that has halted is NaN.
GPUSIM_INLINE void observe(const ObservedUnit& unit, int member) {
    const Ledger& ledger = unit.ledgers[member];
    const bool is_seen = is_present(unit, ledger);
    const Bin* bins = unit.bins_of(member);
    const Observation seen =
        is_seen ? observation_of(unit, bins, ledger, unit.observed > kFirstRate) : Observation{};
    double* record = observation_record(unit, member);
    GPUSIM_UNROLL
    for (int field = 0; field < kObserved; ++field) {
        if (field < unit.observed)
            record[field] = is_seen ? reinterpret_cast<const double*>(&seen)[field] : not_a_number();
    }
    if (unit.observed > kObserved) {
        for (int field = kObserved; field < unit.observed; ++field)
            record[field] = is_seen ? 0.0 : not_a_number();
        if (is_seen) add_bin_rates(unit, bins, {record + kObserved, record + kObserved + unit.bin_count});
    }
    const int cloud = member / unit.per_cloud, own = member % unit.per_cloud;
    if (own >= unit.kept) return;
    Bin* kept = unit.trajectories + (i64(cloud) * unit.kept + own) * unit.bin_count;
    for (int index = 0; index < unit.bin_count; ++index)
        kept[index] = is_seen ? bins[index] : Bin{not_a_number(), not_a_number()};
}

// Sums of the differences from one member's value, which unlike plain sums of squares do not cancel.
struct Deviations {
    Bin sum = {0.0, 0.0}, squares = {0.0, 0.0};

    GPUSIM_INLINE void add(Bin value, Bin origin) {
        const double count = value.count - origin.count, mass = value.mass - origin.mass;
        sum = {sum.count + count, sum.mass + mass};
        squares = {squares.count + count * count, squares.mass + mass * mass};
    }
};

// Reduces bins [first, first + width) over one cloud's members, with one Deviations for each.
GPUSIM_INLINE void reduce(const ObservedUnit& unit, int cloud, int first, int width, Deviations* deviations) {
    BinStatistics* statistics = unit.statistics + i64(cloud) * unit.bin_count + first;
    const Bin* origin = nullptr;
    int members = 0;
    for (int member = cloud * unit.per_cloud; member < (cloud + 1) * unit.per_cloud; ++member) {
        if (!is_present(unit, unit.ledgers[member])) continue;
        const Bin* bins = unit.bins_of(member) + first;
        if (members++ == 0) origin = bins;
        for (int bin = 0; bin < width; ++bin) deviations[bin].add(bins[bin], origin[bin]);
    }
    for (int bin = 0; bin < width; ++bin) {
        if (members == 0) {
            statistics[bin] = {};
            continue;
        }
        const Bin sum = deviations[bin].sum, squares = deviations[bin].squares;
        const Bin shift = {sum.count / members, sum.mass / members};
        statistics[bin] = {double(members), origin[bin].count + shift.count,
                           greater(squares.count - sum.count * shift.count, 0.0),
                           origin[bin].mass + shift.mass, greater(squares.mass - sum.mass * shift.mass, 0.0)};
    }
}

}  // namespace gpusim
