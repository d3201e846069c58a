// Leaping on a GPU thread.
#include "../device_threads.hpp"
#include "step.hpp"

namespace gpusim {

// Only the first of its output times is unit.until, so `leap` must not read that.
GPUSIM_INLINE Ending take_leaps(const LeapUnit& unit, int member, double until, i64 budget,
                                Passage<LeapUnit> passage) {
    Ledger& ledger = unit.ledgers[member];
    const Workspace<double> bins(unit, unit.scratch + member);
    load_bins(bins, member);
    Ending ending = kOutOfBudget;
    for (int steps = int(budget / kBudgetPerStep); steps >= 0 && ending == kOutOfBudget; --steps) {
        const StepStream<double> stream = {unit.seed, stream_of(unit, member).realization, u64(ledger.steps)};
        const StepReport<double> report = leap(unit, bins, stream, until - ledger.clock);
        Unit aimed = unit;
        aimed.until = until;
        if (!enter_step(aimed, member, ledger, report)) ending = kStalled;
        const bool is_at_output = ending != kStalled && has_arrived(aimed, ledger);
        if (is_at_output || steps == 0 || ending == kStalled) store_bins(bins, member);
        if (is_at_output && !passage.pass(until)) ending = kAtOutput;
    }
    return ending;
}

GPUSIM_ADVANCE_AHEAD_ENTRY(advance_leap, LeapUnit, take_leaps)

}  // namespace gpusim
