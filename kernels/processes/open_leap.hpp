// One leap of an open box.
#pragma once

#include "../leap/step.hpp"
#include "splitting.hpp"

namespace gpusim {

struct OpenLeapUnit : LeapUnit {
    Processes processes;
};

template <class Real>
GPUSIM_INLINE StepReport<Real> leap(const OpenLeapUnit& unit, const Workspace<Real>& bins,
                                    const StepStream<Real>& stream, Real time_left) {
    StepReport<Real> report = {};
    report.before = bins.census();
    // A loop, so that a GPU's code holds each part once.
    GPUSIM_KEEP_LOOP
    for (int half = 0; half < 2; ++half) {
        find_tendencies(unit, bins);
        if (half == 0) {
            const Real pace = greater(coalescence_pace(bins, report.before),
                                      process_pace(unit.processes, bins, report.before));
            report.length = step_length(unit, pace, time_left);
        } else {
            predict(bins, 0.5 * report.length);
            report.totals = collide_all(unit, bins, stream, report.length);
        }
        half_step(unit.processes, bins, stream, report.length, half, report.process_totals);
    }
    close_report(bins, report);
    return report;
}

}  // namespace gpusim
