// The CUDA entry points that all algorithms share. Threads never communicate.
#include "start.hpp"

namespace gpusim {

// Each of `count` units has `width` threads, for its realizations or its bins. Null for a thread beyond them.
GPUSIM_INLINE const Unit* unit_of_thread(const Unit* units, i64 count, i64 width, int& index) {
    const i64 thread = i64(blockIdx.x) * blockDim.x + threadIdx.x;
    index = int(thread % width);
    return thread < count * width ? units + thread / width : nullptr;
}

extern "C" __global__ void start_realizations(const Unit* __restrict__ units, i64 count, i64 width) {
    int member;
    const Unit* unit = unit_of_thread(units, count, width, member);
    if (unit && member < unit->size) start(*unit, member);
}

extern "C" __global__ void observe_realizations(const Unit* __restrict__ units, i64 count, i64 width) {
    int member;
    const Unit* unit = unit_of_thread(units, count, width, member);
    if (unit && member < unit->size) observe(*unit, member);
}

extern "C" __global__ void reduce_bins(const Unit* __restrict__ units, i64 count, i64 width) {
    int bin;
    const Unit* unit = unit_of_thread(units, count, width, bin);
    Deviations deviations;
    if (unit && bin < unit->bin_count) reduce(*unit, bin, 1, &deviations);
}

}  // namespace gpusim
