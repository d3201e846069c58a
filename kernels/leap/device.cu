// Leaping on a GPU thread.
#include "../device_threads.hpp"
#include "step.hpp"

namespace gpusim {

GPUSIM_INLINE Ending take_leaps(const LeapUnit& unit, int member, double until, i64 budget,
                                Passage<LeapUnit> passage) {
    Ledger& ledger = unit.ledgers[member];
    LeapingBox box = {Sheet(unit, unit.scratch, member)};
    box.load(member);
    Ending ending = kOutOfBudget;
    for (int steps = int(budget / kBudgetPerStep); steps >= 0 && ending == kOutOfBudget; --steps) {
        if (!leap(box, member, ledger, until)) ending = kStalled;
        const bool is_at_output = ending != kStalled && (ledger.halted || ledger.advanced_to >= until);
        if (is_at_output || steps == 0 || ending == kStalled) box.store(member);
        if (is_at_output && !passage.pass(until)) ending = kAtOutput;
    }
    return ending;
}

GPUSIM_ADVANCE_AHEAD_ENTRY(GPUSIM_RESIDENT_BLOCKS(6) advance_leap, LeapUnit, take_leaps)

}  // namespace gpusim
