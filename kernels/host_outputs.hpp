// Observes units on CPU threads.
#pragma once

#include <cstddef>
#include <vector>

#include "host_threads.hpp"
#include "outputs.hpp"

namespace gpusim {

// Fitting the exponential law to each bin is most of an observation, and in a small box a third of the run.
// So a vector of realizations is observed as if they had no variance within bins, and then fitted together.
inline void observe_vector(const ObservedUnit& unit, int first) {
    const int end = lesser(first + kLanes, unit.size);
    const bool fits_together = unit.removal_law == kExponential && unit.observed <= kFirstRate;
    ObservedUnit unfitted = unit;
    if (fits_together) unfitted.removal_law = kMean;
    for (int member = first; member < end; ++member) observe(unfitted, member);
    if (!fits_together) return;

    const Bin* bins[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) bins[lane] = unit.bins_of(lesser(first + lane, end - 1));
    Doubles second_moment = {};
    for (int bin = 0; bin < unit.bin_count; ++bin) {
        Doubles count, mass, variance = {};
        GPUSIM_UNROLL
        for (int lane = 0; lane < kLanes; ++lane) {
            count[lane] = bins[lane][bin].count;
            mass[lane] = bins[lane][bin].mass;
        }
        if (in_any_lane(count > 1.0)) {
            const double lower = unit.edges[bin], upper = unit.edges[bin + 1];
            const Doubles deviation = (upper - lower) * fit_law(lower, upper, count, mass).deviation;
            variance = where(count > 1.0, deviation * deviation);
        }
        second_moment += where(count > 0.0, mass * (mass / count) + count * variance);
    }
    for (int member = first; member < end; ++member) {
        if (!is_present(unit, unit.ledgers[member])) continue;
        observation_record(unit, member)[offsetof(Observation, second_moment) / sizeof(double)] =
            second_moment[member - first];
    }
}

GPUSIM_EXPORT void observe_realizations(const ObservedUnit* units, int count, i64* cursors) {
    for (int index = 0; index < count; ++index) {
        const ObservedUnit& unit = units[index];
        // The reductions are the longest tasks, so they are handed out first.
        const int clouds = unit.reduced / unit.bin_count;
        share_out(cursors + index, clouds + (unit.size + kLanes - 1) / kLanes, [&](int task) {
            if (task >= clouds) return observe_vector(unit, (task - clouds) * kLanes);
            std::vector<Deviations> deviations(unit.bin_count);
            reduce(unit, task, 0, unit.bin_count, deviations.data());
        });
    }
}

}  // namespace gpusim
