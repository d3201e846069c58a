// The CUDA entry points that all algorithms share. Threads never communicate.
#include "start.hpp"

namespace gpusim {

extern "C" __global__ void start_realizations(const Unit* __restrict__ units,
                                              const Block* __restrict__ blocks) {
    const Block block = blocks[blockIdx.x];
    const int member = block.first + threadIdx.x;
    if (member < units[block.unit].size) start(units[block.unit], member);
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
