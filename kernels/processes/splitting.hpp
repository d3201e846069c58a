// Half a step of every process. See gpusim/_method/processes/splitting.py.
#pragma once

#include "../stepping.hpp"
#include "breakup.hpp"
#include "condensation.hpp"
#include "open_pace.hpp"

namespace gpusim {

template <class Real>
GPUSIM_PHASE void half_step(const Processes& processes, const Workspace<Real> bins, StepStream<Real> stream,
                            Real length, int half, ProcessTotals<Real>& totals) {
    const Real time = 0.5 * length;
    stream.half = half;
    Real raindrops = bins.raindrops();
    GPUSIM_KEEP_LOOP
    for (int turn = 0; turn < 5; ++turn) {
        const int process = half ? 4 - turn : turn;
        if (process == 0 && processes.has_source && processes.area_rate == 0.0) {
            inject(processes, bins, stream, time, totals);
        } else if (process == 1 && processes.has_fallout) {
            fall_out(processes, bins, stream, time, totals);
        } else if (process == 2 && processes.area_rate + processes.water_rate > 0.0) {
            condense(processes, bins, stream, time, totals);
            if (processes.has_source && processes.area_rate > 0.0)
                inject_grown(processes, bins, stream, time, totals);
        } else if (process == 3 && processes.end_breaking_bin > 0) {
            break_pairs(processes, bins, stream, time, totals);
        } else if (process == 4 && processes.has_bursts) {
            burst(processes, bins, stream, time, totals);
        } else {
            continue;
        }
        bins.mend_rounding();
        const Real before = raindrops;
        raindrops = bins.raindrops();
        totals.step_raindrops += at_least(raindrops - before, 0.0);
    }
}

}  // namespace gpusim
