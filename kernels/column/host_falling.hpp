// Falling on CPU threads, which share out the bins of even one column.
#pragma once

#include <vector>

#include "../host_threads.hpp"
#include "falling.hpp"

namespace gpusim {

constexpr int kBinsInATask = 8;

// A unit's scratch holds a zero for each column. The thread that finishes a column's bins ends its fall.
GPUSIM_EXPORT void fall_in_columns(const FallingUnit* units, int count, i64* cursors) {
    std::vector<Bin> arrived;
    for (int index = 0; index < count; ++index) {
        const FallingUnit& unit = units[index];
        const int tasks = (unit.bin_count + kBinsInATask - 1) / kBinsInATask;
        i64* finished = reinterpret_cast<i64*>(unit.scratch);
        arrived.resize((unit.levels + 2) * kLanes);
        share_out(cursors + index, unit.columns * tasks, [&](int task) {
            const int column = task / tasks, first = task % tasks * kBinsInATask;
            for (int bin = first; bin < lesser(first + kBinsInATask, unit.bin_count); bin += kLanes)
                Strands<Doubles>(unit, column, bin, arrived.data(), kLanes).fall();
            if (__atomic_add_fetch(finished + column, 1, __ATOMIC_ACQ_REL) < tasks) return;
            for (int member = column; member < unit.size; member += unit.columns) end_fall(unit, member);
        });
    }
}

}  // namespace gpusim
