// Leaping in an open box, on a GPU thread.
#include "../device_threads.hpp"
#include "open_leap.hpp"

namespace gpusim {

// The pace reads unit.until, so this cannot run ahead through the outputs as a closed box does.
GPUSIM_INLINE bool take_open_leaps(const OpenLeapUnit& unit, int member, i64 budget) {
    Ledger& ledger = unit.ledgers[member];
    const Workspace<double> bins(unit, unit.scratch + member);
    const Sheet sheet(unit, unit.scratch + i64(Sheet::tiled(unit.size)) * kStepFields * (unit.bin_count + 1),
                      member);
    load_bins(bins, member);
    bool moves = true;
    for (int steps = int(budget / kBudgetPerStep); steps >= 0 && moves && !has_arrived(unit, ledger);
         --steps) {
        const StepStream<double> stream = {unit.seed, stream_of(unit, member).realization, u64(ledger.steps)};
        moves = enter_step(unit, member, ledger, leap(unit, bins, sheet, stream, past_of(ledger)));
    }
    store_bins(bins, member);
    return moves;
}

GPUSIM_ADVANCE_ENTRY(GPUSIM_RESIDENT_BLOCKS(6) advance_open_leap, OpenLeapUnit, take_open_leaps)

}  // namespace gpusim
