// The CPU entry points, built once for each instruction set. Several Python threads call one of them at the
// same time, and share out its work through `cursors`, which holds a zero for each unit.
#include <chrono>
#include <optional>

#include "host_loop.hpp"
#include "statistics.hpp"

#define GPUSIM_EXPORT extern "C" __attribute__((visibility("default")))

namespace gpusim {

using Clock = std::chrono::steady_clock;

constexpr i64 kProposalsBetweenClockReadings = 1 << 16;

// Calls `work` for those of the indices below `count` that no other thread claims first.
template <class Work>
void share_out(i64* cursor, int count, Work work) {
    const i64 claim = count / 256 + 1;
    for (i64 first; (first = __atomic_fetch_add(cursor, claim, __ATOMIC_RELAXED)) < count;) {
        for (i64 index = first; index < lesser<i64>(first + claim, count); ++index) work(int(index));
    }
}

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

// Each realization that falls short of the output time writes its clock to its unit's slot; any one may win.
GPUSIM_EXPORT void advance_realizations(const Unit* units, int count, i64* cursors, double seconds,
                                        double* lagging_clocks) {
    const auto deadline = Clock::now() + std::chrono::duration<double>(seconds);
    bool in_time = true;
    for (int index = 0; index < count; ++index) {
        const Unit& unit = units[index];
        std::optional<HostRunner> runner;
        share_out(cursors + index, unit.size, [&](int member) {
            bool arrived = has_arrived(unit, unit.ledgers[member]);
            for (; !arrived && in_time; in_time = Clock::now() < deadline) {
                if (!runner) runner.emplace(unit);
                arrived = runner->advance(member, kProposalsBetweenClockReadings);
            }
            if (!arrived)
                __atomic_store(lagging_clocks + index, &unit.ledgers[member].clock, __ATOMIC_RELAXED);
        });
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
