// The exact algorithm in open boxes, on a CPU thread.
#pragma once

#include "../exact/host_loop.hpp"
#include "open_exact.hpp"

namespace gpusim {

GPUSIM_EXPORT void advance_open_exact(const OpenExactUnit* units, int count, i64* cursors, double seconds,
                                      Progress* progress) {
    const auto deadline = Clock::now() + std::chrono::duration<double>(seconds);
    bool in_time = true;
    for (int index = 0; index < count; ++index) {
        const OpenExactUnit& unit = units[index];
        std::optional<HostRunner> runner;
        std::vector<double> memory;
        share_out(cursors + index, unit.size, [&](int member) {
            const Ledger& ledger = unit.ledgers[member];
            const auto events = [&](double until) {
                bool arrived = false;
                for (; !arrived && in_time; in_time = Clock::now() < deadline) {
                    arrived = runner->advance(member, until, kProposalsBetweenClockReadings);
                }
                return arrived;
            };
            if (in_time && !has_arrived(unit, ledger)) {
                if (!runner) runner.emplace(unit);
                memory.resize((unit.bin_count + 1) * kStepFields);
                if (!run_in_steps(unit, member, Workspace<double>(unit, memory.data()), events)) {
                    publish(progress[index].stalled_clock, ledger.clock);
                    in_time = false;
                }
            }
            if (!has_arrived(unit, ledger)) publish(progress[index].lagging_clock, ledger.clock);
        });
    }
}

}  // namespace gpusim
