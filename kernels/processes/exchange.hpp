// Droplets that enter the box and that leave it. See gpusim/_method/processes/exchange.py.
#pragma once

#include "records.hpp"

namespace gpusim {

template <class Real>
GPUSIM_INLINE void inject(const Processes& processes, const Workspace<Real>& bins,
                          const StepStream<Real>& stream, Real time, ProcessTotals<Real>& totals) {
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < bins.unit.bin_count; ++bin) {
        const ProcessBin& table = processes.process_bins[bin];
        if (table.source_rate == 0.0) continue;
        const Real droplets = poisson_count(table.source_rate * time, stream.bits(kSource, bin).first);
        bins.add(bin, droplets, droplets * table.source_mass);
        totals.injected += droplets * table.source_mass;
    }
}

// Droplets that arrived evenly through this time, as they have grown since at a given supersaturation.
template <class Real>
GPUSIM_INLINE void inject_grown(const Processes& processes, const Workspace<Real>& bins,
                                const StepStream<Real>& stream, Real time, ProcessTotals<Real>& totals) {
    const ProcessBin* table = processes.process_bins;
    const int beyond = bins.unit.bin_count;
    const Real growth = processes.area_rate * time;
    int first = 0, last = beyond - 1;
    while (table[first].source_rate == 0.0) ++first;
    while (table[last].source_rate == 0.0) --last;
    GPUSIM_KEEP_LOOP
    for (int bin = first; bin <= beyond; ++bin) {
        const double lower = table[bin].lower_area,
                     upper = bin < beyond ? table[bin + 1].lower_area : infinity();
        if (!in_any_lane(growth > lower - table[last].source_area)) break;
        Real arrivals = {}, water = {}, gain = {};
        GPUSIM_KEEP_LOOP
        for (int source = first; source <= lesser(bin, last); ++source) {
            const double area = table[source].source_area, mass = table[source].source_mass;
            const double least = at_least(lower - area, 0.0);
            const Real span = at_least(lesser(every<Real>(upper - area), growth) - least, 0.0);
            const Real middle = (area + least) + 0.5 * span, weight = table[source].source_rate * span;
            arrivals += weight;
            water += weight * mass;
            gain += weight * at_least(middle * square_root(middle) - mass, 0.0);
        }
        const Real droplets = poisson_count(arrivals / processes.area_rate, stream.bits(kSource, bin).first);
        water = droplets * divided(water, arrivals);
        gain = droplets * divided(gain, arrivals);
        bins.add(bin, droplets, water + gain);
        totals.injected += water;
        totals.condensed += gain;
    }
}

// Takes each droplet of a bin at a rate that depends on its size. Returns their mass.
template <class Real>
GPUSIM_INLINE Real thin_out(const Workspace<Real>& bins, int bin, const double (&rates)[3], Real time,
                            BitsOf<Real> bits, Real& droplets) {
    const BinLaw<Real> law = bins.fit(bin, bins.count(bin), bins.mass(bin));
    const Parabola<Real> parabola = {every<Real>(rates[0]), every<Real>(rates[1]), every<Real>(rates[2])};
    Real rate, moment;
    parabola.average(law.mean, law.deviation * law.deviation, rate, moment);
    const Real exposure = rate * time, stays = exponential(-exposure);
    const Real probability = exposure < 1e-5 ? exposure * (1.0 - 0.5 * exposure) : 1.0 - stays;
    droplets = binomial_count(bins.count(bin), probability, bits);
    const Real weighted = divided(lesser(at_least(moment, 0.0), rate), rate);
    const Real position = law.mean + (weighted - law.mean) * divided(exposure * stays, probability);
    return bins.take_some(bin, droplets, position);
}

template <class Real>
GPUSIM_INLINE void fall_out(const Processes& processes, const Workspace<Real>& bins,
                            const StepStream<Real>& stream, Real time, ProcessTotals<Real>& totals) {
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < bins.unit.bin_count; ++bin) {
        if (!in_any_lane(bins.count(bin) > 0.0)) continue;
        Real droplets;
        const Real water = thin_out(bins, bin, processes.process_bins[bin].fall_rate, time,
                                    stream.bits(kFallout, bin).first, droplets);
        totals.fallout += water;
        if (bin >= bins.unit.rain_bin) totals.rain_fallout += water;
    }
}

}  // namespace gpusim
