// One leap. gpusim/_method/leap/ explains it.
#pragma once

#include "../stepping.hpp"
#include "collisions.hpp"
#include "prediction.hpp"

namespace gpusim {

template <class Real>
GPUSIM_INLINE StepReport<Real> leap(const LeapUnit& unit, const Workspace<Real>& bins,
                                    const StepStream<Real>& stream, Real time_left) {
    StepReport<Real> report = {};
    report.before = bins.census();
    find_tendencies(unit, bins);
    report.length = step_length(unit, coalescence_pace(bins, report.before), time_left);
    predict(bins, 0.5 * report.length);
    report.totals = collide_all(unit, bins, stream, report.length);
    close_report(bins, report);
    return report;
}

}  // namespace gpusim
