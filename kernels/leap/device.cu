// Leaping on a GPU thread.
#include "step.hpp"

namespace gpusim {

constexpr int kBudgetPerStep = 1024;

extern "C" __global__ void advance_leap(const LeapUnit* __restrict__ units, const Block* __restrict__ blocks,
                                        i64 budget, Progress* progress) {
    const Block block = blocks[blockIdx.x];
    const LeapUnit& unit = units[block.unit];
    const int member = block.first + threadIdx.x;
    if (member >= unit.size || has_arrived(unit, unit.ledgers[member])) return;

    Ledger& ledger = unit.ledgers[member];
    const Workspace<double> bins(unit, unit.scratch + member);
    load_bins(bins, member);
    for (int steps = int(budget / kBudgetPerStep); steps >= 0 && !has_arrived(unit, ledger); --steps) {
        const StepStream<double> stream = {unit.seed, stream_of(unit, member).realization, u64(ledger.steps)};
        if (enter_step(unit, member, ledger, leap(unit, bins, stream, unit.until - ledger.clock))) continue;
        progress[block.unit].stalled_clock = ledger.clock;
        break;
    }
    store_bins(bins, member);
    if (!has_arrived(unit, ledger)) progress[block.unit].lagging_clock = ledger.clock;
}

}  // namespace gpusim
