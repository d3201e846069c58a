// The CUDA entry point of the exact algorithm.
#include "device_loop.hpp"

namespace gpusim {

extern "C" __global__ void advance_exact(const ExactUnit* __restrict__ units,
                                         const Block* __restrict__ blocks, i64 budget, Progress* progress) {
    const Block block = blocks[blockIdx.x];
    const ExactUnit& unit = units[block.unit];
    const int member = block.first + threadIdx.x;
    if (member >= unit.size || has_arrived(unit, unit.ledgers[member])) return;
    if (!advance(unit, member, unit.until, budget))
        progress[block.unit].lagging_clock = unit.ledgers[member].clock;
}

}  // namespace gpusim
