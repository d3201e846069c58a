// The CPU entry points, built once for each instruction set. Each algorithm brings its own advance_NAME.
#include "branching.hpp"
#include "column/host_falling.hpp"
#include "exact/host_loop.hpp"
#include "host_outputs.hpp"
#include "host_threads.hpp"
#include "leap/host_loop.hpp"
#include "processes/host_lanes.hpp"
#include "processes/host_steps.hpp"
#include "start.hpp"

namespace gpusim {

GPUSIM_EXPORT const char* source_hash() { return GPUSIM_SOURCE_HASH; }

// 2 for AVX-512, 1 for AVX2, else 0. Ask the portable build, which runs anywhere.
GPUSIM_EXPORT int vector_level() {
#if defined(__x86_64__)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return 0;
    return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                __builtin_cpu_supports("avx512vl"));
#else
    return 0;
#endif
}

GPUSIM_EXPORT void start_realizations(const StartedUnit* units, int count, i64* cursors) {
    for (int index = 0; index < count; ++index) {
        share_out(cursors + index, units[index].size, [&](int member) { start(units[index], member); });
    }
}

GPUSIM_EXPORT void survey_realizations(const SurveyedUnit* unit, int, i64* cursor) {
    share_out(cursor, unit->size, [&](int member) {
        // The search for the largest droplet starts from the top, and seldom goes far.
        if (const int ahead = member + 8; ahead < unit->size) {
            __builtin_prefetch(&unit->ledgers[ahead].first_raindrop_time);
            for (int bin = unit->bin_count - 1; bin >= greater(unit->bin_count - 24, 0); bin -= 4)
                __builtin_prefetch(unit->bins_of(ahead) + bin);
        }
        survey(*unit, member);
    });
}

GPUSIM_EXPORT void branch_realizations(const BranchedUnit* unit, int, i64* cursor) {
    share_out(cursor, unit->copies, [&](int copy) {
        if (const int ahead = copy + 2; ahead < unit->copies) {
            prefetch(*unit, unit->parents[ahead]);
            prefetch(*unit, unit->slots[ahead]);
        }
        branch(*unit, copy);
    });
}

}  // namespace gpusim
