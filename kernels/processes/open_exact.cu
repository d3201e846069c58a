// The exact algorithm in an open box, on a GPU thread.
#include "../device_threads.hpp"
#include "../exact/device_loop.hpp"
#include "open_exact.hpp"

namespace gpusim {

constexpr int kBudgetPerOpenStep = 256;

// The event loop and the operators take turns with the thread's scratch memory.
GPUSIM_INLINE bool follow_in_steps(const OpenExactUnit& unit, int member, i64 budget) {
    const Ledger& ledger = unit.ledgers[member];
    return run_in_steps(unit, member, Workspace<double>(unit, unit.scratch + member), [&](double until) {
        const i64 before = ledger.proposals;
        const bool arrived = budget > 0 && advance(unit, member, until, budget);
        budget -= ledger.proposals - before + kBudgetPerOpenStep;
        return arrived;
    });
}

GPUSIM_ADVANCE_ENTRY(advance_open_exact, OpenExactUnit, follow_in_steps)

}  // namespace gpusim
