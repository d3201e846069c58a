// The CUDA entry point of the exact algorithm.
#include "../device_threads.hpp"
#include "device_loop.hpp"

namespace gpusim {

GPUSIM_INLINE Ending follow_collisions(const ExactUnit& unit, int member, double until, i64 budget,
                                       Passage<ExactUnit> passage) {
    const auto pass = [&](double& time) { return passage.pass(time); };
    return advance(unit, member, until, budget, pass) ? kAtOutput : kOutOfBudget;
}

GPUSIM_ADVANCE_AHEAD_ENTRY(GPUSIM_RESIDENT_BLOCKS(10) advance_exact, ExactUnit, follow_collisions)

}  // namespace gpusim
