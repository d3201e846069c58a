// The exact event loop, run for one step at a time between the other processes.
#pragma once

#include "../exact/records.hpp"
#include "splitting.hpp"

namespace gpusim {

struct OpenExactUnit : ExactUnit {
    Processes processes;
    Turnover turnover;
};

// Begins a step if none is under way, and else ends it. False if it was so short that the run would never
// end.
GPUSIM_INLINE bool between_events(const OpenExactUnit& unit, int member, const Workspace<double>& bins) {
    Ledger& ledger = unit.ledgers[member];
    const bool begins = ledger.step_length == 0.0;
    load_bins(bins, member);
    StepReport<double> report = {};
    if (begins) {
        const Census<double> census = bins.census();
        const double pace = open_pace(unit.processes, unit.turnover, bins, census, past_of(ledger));
        begin_step(ledger, census, lesser(divided(unit.step_scale, pace), unit.until - ledger.clock));
        ledger.onset_deficit = infinity();  // onset is found from the bins, at the step's end
    }
    const StepStream<double> stream = {unit.seed, stream_of(unit, member).realization, u64(ledger.steps)};
    half_step(unit.processes, bins, stream, ledger.step_length, !begins, report.process_totals);
    close_report(bins, report);
    store_bins(bins, member);
    add_totals(ledger, report);
    if (begins) {
        // Or the event loop would take such a drop's first collision for its birth.
        if (ledger.step_raindrops > 0.0 && is_missing(ledger.first_raindrop_time))
            ledger.first_raindrop_time = infinity();
        return true;
    }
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
