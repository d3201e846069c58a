// The exact event loop, run for one step at a time between the other processes.
#pragma once

#include "../exact/records.hpp"
#include "../kernel_table.hpp"
#include "splitting.hpp"

namespace gpusim {

constexpr int kGrowthBlock = 8;

struct OpenExactUnit : ExactUnit {
    Processes processes;
    const double* growth;  // [block of larger bins][smaller bin][bin of the block], for the step's limit
};

// Steps per second that the droplets' growth needs.
GPUSIM_INLINE double growth_pace(const OpenExactUnit& unit, const Workspace<double>& bins) {
    int partners = unit.bin_count;
    while (partners > 0 && bins.count(partners - 1) <= 10.0) --partners;
    const double* growth = unit.growth;
    double pace = 0.0;
    GPUSIM_KEEP_LOOP
    for (int first = 0; first < unit.bin_count; first += kGrowthBlock) {
        double sums[kGrowthBlock] = {};
        GPUSIM_KEEP_LOOP
        for (int bin = 0; bin < lesser(first + kGrowthBlock, partners); ++bin) {
            const double water = bins.mass(bin) * within(0.1 * bins.count(bin) - 1.0, 0.0, 1.0);
            GPUSIM_UNROLL
            for (int row = 0; row < kGrowthBlock; ++row)
                sums[row] += growth[bin * kGrowthBlock + row] * water;
        }
        GPUSIM_UNROLL
        for (int row = 0; row < kGrowthBlock; ++row) pace = greater(pace, sums[row]);
        growth += unit.bin_count * kGrowthBlock;
    }
    return pace;
}

// Steps per second that their being collected needs, with the kernel at the bins' midpoints.
GPUSIM_INLINE double collection_pace(const Workspace<double>& bins, const Census<double>& census) {
    const Unit& unit = bins.unit;
    int end = unit.bin_count;
    while (end > 0 && bins.count(end - 1) == 0.0) --end;
    const double common = 1e4 / at_least(census.number, 1.0);
    double pace = 0.0, collisions = 0.0, collected = 0.0;
    GPUSIM_KEEP_LOOP
    for (int smaller = 0; smaller < end; ++smaller) {
        const double count = bins.count(smaller);
        if (count < 1.0) continue;
        double rate = kernel_at_nodes(unit, smaller, smaller, 1) * (0.5 * (count - 1.0));
        GPUSIM_KEEP_LOOP
        for (int larger = smaller + 1; larger < end; ++larger)
            rate += kernel_at_nodes(unit, smaller, larger, 1) * bins.count(larger);
        const double losses = rate / unit.volume * count;
        pace = greater(pace, 4.0 * losses * lesser(1.0 / count, common));
        collisions += losses;
        collected += rate / unit.volume * bins.mass(smaller);
    }
    return greater(pace,
                   100.0 * greater(divided(collisions, census.number), divided(collected, census.water)));
}

// Begins a step if none is under way, and else ends it. False if it was so short that the run would never
// end.
GPUSIM_INLINE bool between_events(const OpenExactUnit& unit, int member, const Workspace<double>& bins) {
    Ledger& ledger = unit.ledgers[member];
    const bool begins = ledger.step_length == 0.0;
    load_bins(bins, member);
    StepReport<double> report = {};
    if (begins) {
        const Census<double> census = bins.census();
        const double pace = greater(greater(collection_pace(bins, census), growth_pace(unit, bins)),
                                    process_pace(unit.processes, bins, census));
        begin_step(ledger, census, lesser(divided(unit.step_scale, pace), unit.until - ledger.clock));
        ledger.onset_deficit = infinity();  // onset is found from the bins, at the step's end
    }
    const StepStream<double> stream = {unit.seed, stream_of(unit, member).realization, u64(ledger.steps)};
    half_step(unit.processes, bins, stream, ledger.step_length, !begins, report.process_totals);
    close_report(bins, report);
    store_bins(bins, member);
    add_totals(ledger, report);
    if (begins) return true;
    ++ledger.proposals;  // the one that overshot is known to wait long, and so cannot be used again
    return end_step(unit, member, ledger, report);
}

// Runs until the output time, or until `events(until)` returns false for a pause. False if it has stalled.
template <class Events>
GPUSIM_INLINE bool run_in_steps(const OpenExactUnit& unit, int member, const Workspace<double>& bins,
                                Events events) {
    Ledger& ledger = unit.ledgers[member];
    GPUSIM_KEEP_LOOP
    while (!has_arrived(unit, ledger)) {
        if (ledger.step_length > 0.0) {
            if (!events(end_of_step(unit, ledger))) break;
            if (ledger.halted) {
                ledger.advanced_to = unit.until;
                break;
            }
        }
        if (!between_events(unit, member, bins)) return false;
    }
    return true;
}

}  // namespace gpusim
