// Leaping on a CPU thread, one realization at a time.
#pragma once

#include <memory>

#include "../host_threads.hpp"
#include "step.hpp"

namespace gpusim {

// The memory of a sheet, which is not cleared, since a step writes whatever it reads.
class SheetMemory {
  public:
    explicit SheetMemory(const LeapUnit& unit) : unit_(unit) {}

    Sheet sheet() {
        if (!lines_) lines_.reset(new Line[Sheet::size_for(unit_) / 8]);
        return {unit_, lines_[0].values};
    }

  private:
    struct alignas(64) Line {
        double values[8];
    };

    const LeapUnit& unit_;
    std::unique_ptr<Line[]> lines_;
};

GPUSIM_EXPORT void advance_leap(const LeapUnit* units, int count, i64* cursors, double seconds,
                                Progress* progress) {
    const auto deadline = Clock::now() + std::chrono::duration<double>(seconds);
    bool in_time = true;
    for (int index = 0; index < count; ++index) {
        const LeapUnit& unit = units[index];
        SheetMemory memory(unit);
        share_out(cursors + index, unit.size, [&](int member) {
            Ledger& ledger = unit.ledgers[member];
            if (in_time && !has_arrived(unit, ledger)) {
                LeapingBox box = {memory.sheet()};
                box.load(member);
                while (in_time && !has_arrived(unit, ledger)) {
                    const bool goes_on = leap(box, member, ledger, unit.until);
                    if (!goes_on) publish(progress[index].stalled_clock, ledger.clock);
                    in_time = goes_on && Clock::now() < deadline;
                }
                box.store(member);
            }
            if (!has_arrived(unit, ledger)) publish(progress[index].lagging_clock, ledger.clock);
        });
    }
}

}  // namespace gpusim
