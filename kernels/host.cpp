// The CPU entry points, built once for each instruction set. Each algorithm brings its own advance_NAME.
#include <vector>

#include "exact/host_loop.hpp"
#include "host_threads.hpp"
#include "leap/host_lanes.hpp"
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

GPUSIM_EXPORT void start_realizations(const Unit* units, int count, i64* cursors) {
    for (int index = 0; index < count; ++index) {
        share_out(cursors + index, units[index].size, [&](int member) { start(units[index], member); });
    }
}

GPUSIM_EXPORT void record_outputs(const Unit* units, int count, i64* cursors) {
    for (int index = 0; index < count; ++index) {
        const Unit& unit = units[index];
        // The reduction is the longest task, so it is handed out first.
        share_out(cursors + index, unit.size + 1, [&](int task) {
            if (task > 0) return observe(unit, task - 1);
            std::vector<Deviations> deviations(unit.bin_count);
            reduce(unit, 0, unit.bin_count, deviations.data());
        });
    }
}

}  // namespace gpusim
