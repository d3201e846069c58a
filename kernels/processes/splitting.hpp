// Half a step of every process, and the limits that they set on the step. See
// gpusim/_method/processes/splitting.py.
#pragma once

#include "../stepping.hpp"
#include "breakup.hpp"
#include "condensation.hpp"

namespace gpusim {

constexpr double kSmallDropletArea = 2.338666253832455e-09;  // of a radius of 3 um

template <class Real>
GPUSIM_PHASE Real process_pace(const Processes& processes, const Workspace<Real> bins,
                               const Census<Real> census) {
    Real falling = {}, fragments = {}, bursts = {}, areas = {}, radii = {};
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < bins.unit.bin_count; ++bin) {
        const Real count = bins.count(bin);
        if (!in_any_lane(count > 0.0)) continue;
        const ProcessBin& table = processes.process_bins[bin];
        falling += bins.mass(bin) * table.middle_fall_rate;
        bursts += count * table.middle_bursts;
        areas += count * table.middle_area;
        radii += count * table.middle_radius;
        if (bin >= processes.end_breaking_bin) continue;
        const BreakupCell* cells = processes.breakup_cells + bin * (bin + 1) / 2;
        Real per_droplet = {};
        GPUSIM_KEEP_LOOP
        for (int smaller = processes.first_breaking_bin; smaller <= bin; ++smaller) {
            per_droplet += cells[smaller].fragment_rate * bins.count(smaller);
        }
        fragments += count * per_droplet;
    }
    const Real area_rate =
        processes.area_rate + divided(where(radii > 0.0, every<Real>(processes.water_rate)), 1.5 * radii);
    Real pace = at_least(10.0 * divided(falling, census.water), processes.least_pace);
    pace = greater(pace, 10.0 * area_rate / (divided(areas, census.number) + kSmallDropletArea));
    pace = greater(pace, 100.0 * divided(greater(fragments, bursts), census.number));
    if (processes.water_rate == 0.0) return pace;
    return greater(pace, 10.0 * divided(every<Real>(processes.source_droplets),
                                        census.number + 0.01 * bins.unit.until * processes.source_droplets));
}

template <class Real>
GPUSIM_PHASE void half_step(const Processes& processes, const Workspace<Real> bins, StepStream<Real> stream,
                            Real length, int half, ProcessTotals<Real>& totals) {
    const Real time = 0.5 * length;
    stream.half = half;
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
    }
}

}  // namespace gpusim
