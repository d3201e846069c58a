// A realization's running totals and outputs, which gpusim/_quantities.py declares.
#pragma once

#include "rates.hpp"

namespace gpusim {

// By how many of the two droplets and their product are rain.
enum CollisionKind { kCloud = 0, kAutoconversion = 1, kAccretion = 2, kRain = 3 };

// All of a realization's state but its bins.
struct Ledger {
    double clock;          // of the last proposal
    double advanced_to;    // the last time that it has reached
    double onset_deficit;  // the conversion to rain that brings onset
    double autoconversion, accretion, outflow;
    double fallout, rain_fallout, injected, condensed, breakups, set_water;
    double step_began, step_length, rain_share;  // of the time step under way, and at its start; else 0
    double step_raindrops;                       // that processes other than coalescence have made in it
    double trend_span;  // the time in which its trends came about; 0 if they are stale
    double rain_onset_time = not_a_number(), first_raindrop_time = not_a_number();
    double unphysical_time = not_a_number();
    i64 proposals, steps;
    i64 collisions[4];  // by CollisionKind
    i64 unphysical_bin = -1;
    i64 halted;
    i64 stream = -1;  // its cloud's index times 2^32, plus its own within that cloud
};

// A realization at an output time, in the box's totals.
struct Observation {
    double number, rain_number, water, rain_water, second_moment, largest_mass;
    double autoconversion, accretion, outflow;
    double collisions, autoconversion_collisions, accretion_collisions, rain_collisions;
    double rain_flux;
    double fallout, injected, condensed, breakups;
    double autoconversion_rate, accretion_rate, cloud_number_rate, rain_number_rate;
    double cloud_self_collection_rate, rain_self_collection_rate;
};

constexpr int kFirstRate = 18, kObserved = sizeof(Observation) / sizeof(double);  // among its fields

GPUSIM_INLINE i64 total_collisions(const Ledger& ledger) {
    const i64* collisions = ledger.collisions;
    return collisions[kCloud] + collisions[kAutoconversion] + collisions[kAccretion] + collisions[kRain];
}

GPUSIM_INLINE double variance_within(const Unit& unit, int index, Bin bin) {
    if (unit.removal_law != kExponential || bin.count <= 1.0) return 0.0;
    const double lower = unit.edges[index], upper = unit.edges[index + 1];
    const double deviation = (upper - lower) * fit_law(lower, upper, bin.count, bin.mass).deviation;
    return deviation * deviation;
}

GPUSIM_INLINE double fall_speed_at(const Unit& unit, int index, double mass) {
    const double* speeds = unit.fall_speeds + 2 * index;
    const double halves = (mass - unit.edges[index]) * (2.0 / (unit.edges[index + 1] - unit.edges[index]));
    return halves < 1.0 ? interpolate(speeds[0], speeds[1], halves)
                        : interpolate(speeds[1], speeds[2], halves - 1.0);
}

GPUSIM_INLINE Observation observation_of(const Unit& unit, const Bin* bins, const Ledger& ledger,
                                         bool with_rates) {
    Observation seen = {};
    for (int index = 0; index < unit.bin_count; ++index) {
        const Bin bin = bins[index];
        if (!is_below(0.0, bin.count)) continue;
        const double mean = bin.mass / bin.count;
        seen.number += bin.count;
        seen.water += bin.mass;
        seen.second_moment += bin.mass * mean + bin.count * variance_within(unit, index, bin);
        if (index >= unit.rain_bin) {
            seen.rain_number += bin.count;
            seen.rain_water += bin.mass;
            seen.rain_flux += bin.mass * fall_speed_at(unit, index, mean);
        }
        if (!is_below(bin.count, 1.0)) seen.largest_mass = mean;
    }
    const i64* collisions = ledger.collisions;
    seen.autoconversion = ledger.autoconversion;
    seen.accretion = ledger.accretion;
    seen.outflow = ledger.outflow;
    seen.collisions = total_collisions(ledger);
    seen.autoconversion_collisions = collisions[kAutoconversion];
    seen.accretion_collisions = collisions[kAccretion];
    seen.rain_collisions = collisions[kRain];
    seen.fallout = ledger.fallout;
    seen.injected = ledger.injected;
    seen.condensed = ledger.condensed;
    seen.breakups = ledger.breakups;
    if (!with_rates) return seen;
    const Rates rates = rates_of(unit, bins);
    seen.autoconversion_rate = rates.autoconversion;
    seen.accretion_rate = rates.accretion;
    seen.cloud_number_rate = rates.cloud_number;
    seen.rain_number_rate = rates.rain_number;
    seen.cloud_self_collection_rate = rates.cloud_self_collection;
    seen.rain_self_collection_rate = rates.rain_self_collection;
    return seen;
}

}  // namespace gpusim
