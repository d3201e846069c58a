// The CUDA entry points that all algorithms share. Threads never communicate.
#include "branching.hpp"
#include "column/falling.hpp"
#include "editing.hpp"
#include "start.hpp"

namespace gpusim {

GPUSIM_INLINE void reduce_bin(const ObservedUnit& unit, int index) {
    Deviations deviations;
    reduce(unit, index / unit.bin_count, index % unit.bin_count, 1, &deviations);
}

// A unit's scratch is as large as its bins.
GPUSIM_INLINE void fall_strand(const FallingUnit& unit, int strand) {
    Bin* arrived = reinterpret_cast<Bin*>(unit.scratch) + strand;
    Strands<double>(unit, strand / unit.bin_count, strand % unit.bin_count, arrived, unit.strands).fall();
}

// Each of `count` units has `width` threads, of which the first `unit.extent` call `work`.
#define GPUSIM_ENTRY_OVER(extent, name, Record, work)                                         \
    extern "C" __global__ void name(const Record* __restrict__ units, i64 count, i64 width) { \
        const i64 thread = i64(blockIdx.x) * blockDim.x + threadIdx.x;                        \
        if (thread >= count * width) return;                                                  \
        const Record& unit = units[thread / width];                                           \
        if (thread % width < unit.extent) work(unit, int(thread % width));                    \
    }

GPUSIM_ENTRY_OVER(size, start_realizations, StartedUnit, start)
GPUSIM_ENTRY_OVER(size, observe_realizations, ObservedUnit, observe)
GPUSIM_ENTRY_OVER(reduced, reduce_bins, ObservedUnit, reduce_bin)
GPUSIM_ENTRY_OVER(size, take_realizations, EditedUnit, take)
GPUSIM_ENTRY_OVER(size, refill_realizations, EditedUnit, refill)
GPUSIM_ENTRY_OVER(size, survey_realizations, SurveyedUnit, survey)
GPUSIM_ENTRY_OVER(copies, branch_realizations, BranchedUnit, branch)
GPUSIM_ENTRY_OVER(strands, fall_strands, FallingUnit, fall_strand)
GPUSIM_ENTRY_OVER(size, end_falls, FallingUnit, end_fall)

}  // namespace gpusim
