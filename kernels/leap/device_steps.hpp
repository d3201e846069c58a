// Leaping on a GPU thread.
#pragma once

#include "../device_threads.hpp"
#include "step.hpp"

namespace gpusim {

constexpr int kBudgetPerStep = 1024;

template <class LeapingUnit>
GPUSIM_INLINE bool take_leaps(const LeapingUnit& unit, int member, i64 budget) {
    Ledger& ledger = unit.ledgers[member];
    const Workspace<double> bins(unit, unit.scratch + member);
    load_bins(bins, member);
    bool moves = true;
    for (int steps = int(budget / kBudgetPerStep); steps >= 0 && moves && !has_arrived(unit, ledger);
         --steps) {
        const StepStream<double> stream = {unit.seed, stream_of(unit, member).realization, u64(ledger.steps)};
        moves = enter_step(unit, member, ledger, leap(unit, bins, stream, unit.until - ledger.clock));
    }
    store_bins(bins, member);
    return moves;
}

}  // namespace gpusim
