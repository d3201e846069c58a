// The exact event loop, run for one step at a time between the other processes.
#pragma once

#include "../exact/records.hpp"
#include "../kernel_table.hpp"
#include "splitting.hpp"

namespace gpusim {

struct OpenExactUnit : ExactUnit {
    Processes processes;
};

// How fast each bin is collected, with the kernel at the bins' midpoints.
GPUSIM_INLINE void estimate_collection(const Workspace<double>& bins) {
    const Unit& unit = bins.unit;
    int end = unit.bin_count;
    while (end > 0 && bins.count(end - 1) == 0.0) --end;
    GPUSIM_KEEP_LOOP
    for (int smaller = 0; smaller < end; ++smaller) {
        const double count = bins.count(smaller);
        if (count == 0.0) continue;
        double rate = kernel_at_nodes(unit, smaller, smaller, 1) * (0.5 * (count - 1.0));
        GPUSIM_KEEP_LOOP
        for (int larger = smaller + 1; larger < end; ++larger)
            rate += kernel_at_nodes(unit, smaller, larger, 1) * bins.count(larger);
        bins.at(smaller, kCollectedCount) = rate / unit.volume * count;
        bins.at(smaller, kCollectedMass) = rate / unit.volume * bins.mass(smaller);
    }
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
        estimate_collection(bins);
        const double pace =
            greater(coalescence_pace(bins, census), process_pace(unit.processes, bins, census));
        begin_step(ledger, census, step_length(unit, pace, unit.until - ledger.clock));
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
