// The CUDA entry point of the exact algorithm.
#include "../device_threads.hpp"
#include "device_loop.hpp"

namespace gpusim {

GPUSIM_INLINE bool follow_collisions(const ExactUnit& unit, int member, i64 budget) {
    advance(unit, member, unit.until, budget);
    return true;
}

GPUSIM_ADVANCE_ENTRY(GPUSIM_RESIDENT_BLOCKS(10) advance_exact, ExactUnit, follow_collisions)

}  // namespace gpusim
