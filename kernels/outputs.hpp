// What is recorded of a realization: its milestones when they come, and its totals at each output time.
#pragma once

#include "quantities.hpp"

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

GPUSIM_INLINE bool has_arrived(const Unit& unit, const Ledger& ledger) {
    return ledger.halted || ledger.advanced_to >= unit.until;
}

GPUSIM_INLINE bool is_member(const Unit& unit, const Ledger& ledger) {
    return !ledger.halted || ledger.clock >= unit.until;
}

GPUSIM_INLINE double* observation_record(const Unit& unit, int member) {
    return unit.observations + (i64(unit.output) * unit.size + member) * unit.observed;
}

// The records are NaN beforehand, and stay so for a realization that has halted.
GPUSIM_INLINE void observe(const Unit& unit, int member) {
    const Ledger& ledger = unit.ledgers[member];
    if (!is_member(unit, ledger)) return;
    const Bin* bins = unit.bins_of(member);
    const Observation seen = observation_of(unit, bins, ledger);
    double* record = observation_record(unit, member);
    GPUSIM_UNROLL
    for (int field = 0; field < int(sizeof seen / sizeof(double)); ++field) {
        if (field < unit.observed) record[field] = reinterpret_cast<const double*>(&seen)[field];
    }
    if (member >= unit.kept) return;
    Bin* kept = unit.trajectories + (i64(unit.output) * unit.kept + member) * unit.bin_count;
    for (int index = 0; index < unit.bin_count; ++index) kept[index] = bins[index];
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

// Reduces bins [first, first + width) over the unit's members, with one Deviations for each.
GPUSIM_INLINE void reduce(const Unit& unit, int first, int width, Deviations* deviations) {
    const Bin* origin = nullptr;
    int members = 0;
    for (int member = 0; member < unit.size; ++member) {
        if (!is_member(unit, unit.ledgers[member])) continue;
        const Bin* bins = unit.bins_of(member) + first;
        if (members++ == 0) origin = bins;
        for (int bin = 0; bin < width; ++bin) deviations[bin].add(bins[bin], origin[bin]);
    }
    if (members == 0) return;
    for (int bin = 0; bin < width; ++bin) {
        const Bin sum = deviations[bin].sum, squares = deviations[bin].squares;
        const Bin shift = {sum.count / members, sum.mass / members};
        unit.statistics[i64(unit.output) * unit.bin_count + first + bin] = {
            double(members), origin[bin].count + shift.count,
            greater(squares.count - sum.count * shift.count, 0.0), origin[bin].mass + shift.mass,
            greater(squares.mass - sum.mass * shift.mass, 0.0)};
    }
}

}  // namespace gpusim
