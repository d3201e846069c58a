// What a time step adds to the ledger. See gpusim/_method/stepping.py.
#pragma once

#include "chance.hpp"
#include "removal.hpp"
#include "start.hpp"
#include "workspace.hpp"

namespace gpusim {

constexpr double kShortestStep = 1e-6;  // of the time so far
constexpr i64 kMostCollisions = 4000000000000000000;

// What a step adds to the ledger. Here, cloud_collisions includes autoconversion.
template <class Real>
struct StepTotals {
    Real cloud_collisions, autoconversion_collisions, accretion_collisions, rain_collisions;
    Real autoconversion, accretion;
};

template <class Real>
struct StepReport {
    Real length;
    StepTotals<Real> totals;
    ProcessTotals<Real> process_totals;
    Real outflow_drops, outflow;
    Census<Real> before, after;
};

template <class Real>
GPUSIM_INLINE void close_report(const Workspace<Real>& bins, StepReport<Real>& report) {
    const int beyond = bins.unit.bin_count;
    report.outflow_drops = bins.count(beyond);
    report.outflow = bins.mass(beyond);
    bins.count(beyond) = bins.mass(beyond) = Real{};
    report.after = bins.census();
}

GPUSIM_INLINE double rain_share(const Ledger& ledger, const Census<double>& census) {
    const double gone = ledger.outflow + ledger.rain_fallout;
    return divided(census.rain_water + gone, census.water + gone);
}

// Where between two shares of rain a third lies. Near onset rain grows almost exponentially.
GPUSIM_INLINE double crossing(double before, double level, double after) {
    if (before >= level) return 0.0;
    if (after < 2.0 * before && after > 1.0001 * before)
        return logarithm(level / before) / logarithm(after / before);
    return (level - before) / (after - before);
}

// Of so many uniform times from 0 to 1.
GPUSIM_INLINE double earliest_of(double count, double chance) {
    const double exposure = -logarithm(chance) / count;
    return exposure < 1e-5 ? exposure * (1.0 - 0.5 * exposure) : 1.0 - exponential(-exposure);
}

GPUSIM_INLINE void begin_step(Ledger& ledger, const Census<double>& census, double length) {
    ledger.step_began = ledger.clock;
    ledger.step_length = length;
    ledger.rain_share = rain_share(ledger, census);
}

GPUSIM_INLINE double end_of_step(const Unit& unit, const Ledger& ledger) {
    return ledger.step_length >= unit.until - ledger.step_began
               ? unit.until
               : lesser(ledger.step_began + ledger.step_length, unit.until);
}

GPUSIM_INLINE void add_totals(Ledger& ledger, const StepReport<double>& report) {
    const StepTotals<double>& totals = report.totals;
    ledger.collisions[kCloud] += i64(totals.cloud_collisions) - i64(totals.autoconversion_collisions);
    ledger.collisions[kAutoconversion] += i64(totals.autoconversion_collisions);
    ledger.collisions[kAccretion] += i64(totals.accretion_collisions);
    ledger.collisions[kRain] += i64(totals.rain_collisions);
    ledger.autoconversion += totals.autoconversion;
    ledger.accretion += totals.accretion;
    ledger.outflow += report.outflow;
    ledger.fallout += report.process_totals.fallout;
    ledger.rain_fallout += report.process_totals.rain_fallout;
    ledger.injected += report.process_totals.injected;
    ledger.condensed += report.process_totals.condensed;
    ledger.breakups += report.process_totals.breakups;
    ledger.step_raindrops += report.process_totals.step_raindrops;
}

// Notes the step's milestones. False if the run cannot go on: the step was too short, or the tallies are
// full.
GPUSIM_INLINE bool end_step(const Unit& unit, int member, Ledger& ledger, const StepReport<double>& report) {
    const double began = ledger.step_began, length = ledger.step_length, share_before = ledger.rain_share;
    ledger.clock = end_of_step(unit, ledger);
    const bool is_last = ledger.clock >= unit.until;
    ledger.step_began = ledger.step_length = ledger.rain_share = 0.0;

    // Only the event loop gives a collision a time of its own.
    double& first = ledger.first_raindrop_time;
    const bool is_timed = first < infinity();
    const double untimed =
        ledger.step_raindrops + where(!is_timed, double(ledger.collisions[kAutoconversion]));
    ledger.step_raindrops = 0.0;
    if (untimed >= 1.0 && !(first <= began)) {
        const double chance = uniform<52>(stream_of(unit, member).bits(0, kFirstRaindrop).first);
        const double earliest = began + length * earliest_of(untimed, chance);
        first = is_timed ? lesser(first, earliest) : earliest;
    }
    const double level = unit.rain_fraction * (1.0 - kRoundingAllowance),
                 share = rain_share(ledger, report.after);
    if (share >= level && is_missing(ledger.rain_onset_time)) {
        const double part = crossing(share_before, level, share);
        const double raindrops = report.after.raindrops + whole_part(report.outflow_drops);
        const double of_the_others =
            within(divided(at_least(part * raindrops - 1.0, 0.0), raindrops - 1.0), 0.0, 1.0);
        ledger.rain_onset_time =
            first > began ? first + (ledger.clock - first) * of_the_others : began + length * part;
    }
    const double stop = unit.stop_rule == kAtOnset ? ledger.rain_onset_time : ledger.first_raindrop_time;
    if (unit.stop_rule != kAtEnd && !is_missing(stop)) {
        ledger.halted = 1;
        ledger.clock = stop;
    }
    ++ledger.steps;
    if (ledger.halted || is_last) ledger.advanced_to = unit.until;
    if (total_collisions(ledger) > kMostCollisions) return false;
    return ledger.halted || is_last || length >= kShortestStep * began;
}

GPUSIM_INLINE bool enter_step(const Unit& unit, int member, Ledger& ledger,
                              const StepReport<double>& report) {
    begin_step(ledger, report.before, report.length);
    add_totals(ledger, report);
    return end_step(unit, member, ledger, report);
}

}  // namespace gpusim
