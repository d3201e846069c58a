// The CUDA entry points. Threads never communicate.
#include "device_loop.hpp"
#include "statistics.hpp"

namespace gpusim {

// A block's threads take consecutive realizations (or bins) of one unit, so one launch can mix many cases.
struct Block {
    int unit, first;
};

extern "C" __global__ void start_realizations(const Unit* __restrict__ units,
                                              const Block* __restrict__ blocks) {
    const Block block = blocks[blockIdx.x];
    const int member = block.first + threadIdx.x;
    if (member < units[block.unit].size) start(units[block.unit], member);
}

// Each realization that falls short of the output time writes its clock to its unit's slot; any one may win.
extern "C" __global__ void advance_realizations(const Unit* __restrict__ units,
                                                const Block* __restrict__ blocks, i64 budget,
                                                double* lagging_clocks) {
    const Block block = blocks[blockIdx.x];
    const Unit& unit = units[block.unit];
    const int member = block.first + threadIdx.x;
    if (member >= unit.size || has_arrived(unit, unit.ledgers[member])) return;
    if (!advance(unit, member, budget)) lagging_clocks[block.unit] = unit.ledgers[member].clock;
}

extern "C" __global__ void observe_realizations(const Unit* __restrict__ units,
                                                const Block* __restrict__ blocks) {
    const Block block = blocks[blockIdx.x];
    const int member = block.first + threadIdx.x;
    if (member < units[block.unit].size) observe(units[block.unit], member);
}

extern "C" __global__ void reduce_bins(const Unit* __restrict__ units, const Block* __restrict__ blocks) {
    const Block block = blocks[blockIdx.x];
    const int bin = block.first + threadIdx.x;
    Deviations deviations;
    if (bin < units[block.unit].bin_count) reduce(units[block.unit], bin, 1, &deviations);
}

}  // namespace gpusim
