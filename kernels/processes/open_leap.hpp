// One leap of an open box. The processes take a vector of realizations at once, and the collisions one at a
// time.
#pragma once

#include "../leap/step.hpp"
#include "splitting.hpp"

namespace gpusim {

struct OpenLeapUnit : LeapUnit {
    Processes processes;
    Turnover turnover;
};

template <class Real>
GPUSIM_INLINE void fill_from_lane(LeapingBox& box, const Workspace<Real>& bins, int lane) {
    box.fill(
        [&](int bin) {
            return Bin{lane_of<double>(bins.count(bin), lane), lane_of<double>(bins.mass(bin), lane)};
        },
        nullptr);
}

// The processes leave any trends stale, so the box keeps none.
template <class Real>
GPUSIM_INLINE void collide_in_lane(LeapingBox& box, const Workspace<Real>& bins, StepStream<Real> stream,
                                   int lane, StepReport<Real>& report) {
    fill_from_lane(box, bins, lane);
    const double length = lane_of<double>(report.length, lane);
    double span = 0.0;
    Bin outflow;
    const StepTotals<double> totals =
        collide(box, {stream.seed, lane_of<u64>(stream.realization, lane), lane_of<u64>(stream.step, lane)},
                length, length, span, outflow);
    const int beyond = bins.unit.bin_count;
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < beyond; ++bin) {
        lane_of<double>(bins.count(bin), lane) = box.sheet(kBinCount, bin);
        lane_of<double>(bins.mass(bin), lane) = box.sheet(kBinMass, bin);
    }
    lane_of<double>(bins.count(beyond), lane) += outflow.count;
    lane_of<double>(bins.mass(beyond), lane) += outflow.mass;
    lane_of<double>(report.totals.cloud_collisions, lane) = totals.cloud_collisions;
    lane_of<double>(report.totals.autoconversion_collisions, lane) = totals.autoconversion_collisions;
    lane_of<double>(report.totals.accretion_collisions, lane) = totals.accretion_collisions;
    lane_of<double>(report.totals.rain_collisions, lane) = totals.rain_collisions;
    lane_of<double>(report.totals.autoconversion, lane) = totals.autoconversion;
    lane_of<double>(report.totals.accretion, lane) = totals.accretion;
}

// A lane whose clock is at unit.until is vacant.
template <class Real>
GPUSIM_INLINE StepReport<Real> leap(const OpenLeapUnit& unit, const Workspace<Real>& bins, const Sheet& sheet,
                                    const StepStream<Real>& stream, const Past<Real>& past) {
    constexpr int kWidth = sizeof(Real) / sizeof(double);
    LeapingBox box = {sheet};
    StepReport<Real> report = {};
    report.before = bins.census();
    Real clock = past.clock;
    const Real pace = open_pace(unit.processes, unit.turnover, bins, report.before, past);
    report.length = lesser(divided(every<Real>(unit.step_scale), pace), unit.until - clock);
    for (int lane = 0; lane < kWidth; ++lane) {
        double& length = lane_of<double>(report.length, lane);
        if (length == 0.0) continue;
        fill_from_lane(box, bins, lane);
        length = lesser(
            length, ramped(unit, longest_step(sheet, box.extent, box.census), lane_of<double>(clock, lane)));
    }
    // A loop, so that a GPU's code holds the processes once.
    GPUSIM_KEEP_LOOP
    for (int half = 0; half < 2; ++half) {
        for (int lane = 0; half == 1 && lane < kWidth; ++lane) {
            if (lane_of<double>(report.length, lane) > 0.0) collide_in_lane(box, bins, stream, lane, report);
        }
        half_step(unit.processes, bins, stream, report.length, half, report.process_totals);
    }
    close_report(bins, report);
    return report;
}

}  // namespace gpusim
