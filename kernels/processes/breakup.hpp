// Drops that break in collisions, and that burst by themselves. See gpusim/_method/processes/breakup.py.
#pragma once

#include "exchange.hpp"

namespace gpusim {

// Straub's three modes, as far as they leave the fourth a droplet's mass, and then the fourth.
template <class Real>
GPUSIM_INLINE void scatter_straub(const Processes& processes, const Workspace<Real>& bins,
                                  const BreakupCell& cell, int larger, Real breakups, Real mass,
                                  Real offset) {
    const Real spare = mass - bins.unit.edges[0] * breakups;
    Real made = {}, asked = {}, spent = {};
    GPUSIM_KEEP_LOOP
    for (int index = cell.first_class; index < cell.end_class; ++index) {
        const FragmentClass& fragments = processes.pair_classes[index];
        const Real through = whole_part(breakups * fragments.through + offset);
        const Real count = through - made, water = count * fragments.mass;
        made = through;
        asked += water;
        const auto fits = asked <= spare;
        spent = fits ? asked : spent;
        bins.add(int(fragments.bin), where(fits, count), where(fits, water));
    }
    bins.place(larger, breakups, mass - spent);
}

// Each pair into the whole number of equal fragments just below or just above its share, by chance. Returns
// the breakups that took place.
template <class Real>
GPUSIM_INLINE Real split_evenly(const Processes& processes, const Workspace<Real>& bins,
                                const StepStream<Real>& stream, int larger, int smaller, Real breakups,
                                BitsOf<Real> bits) {
    const Real mean = bins.at(larger, kLawMean), other = bins.at(smaller, kLawMean);
    const Real share = (bins.mass_at(larger, mean) + bins.mass_at(smaller, other)) / processes.fragment_mass;
    const Real fewer = at_least(whole_part(share), 1.0);
    const Real into_more = binomial_count(breakups, at_least(share - fewer, 0.0), bits);

    const Real gain =
        bins.mass_at(smaller, other) * (1.0 / (bins.unit.edges[larger + 1] - bins.unit.edges[larger]));
    const auto slides = (fewer == 1.0) & (gain < 1.0);
    Real rising = {}, top_place = {};
    if (smaller < larger && in_any_lane(slides)) {
        const BinLaw<Real> law = bins.law(larger);
        const Real reach = where(slides, lesser(at_least(gain - law.headroom, 0.0), law.width));
        const TopPart<Real> part = top_part(law, reach, reach > 0.0);
        rising = binomial_count(breakups - into_more, within(part.zeroth, 0.0, 1.0),
                                stream.bits(kBreakup, smaller, larger).first);
        top_place = (1.0 - law.headroom - reach) +
                    divided(lesser(at_least(part.first, 0.0), part.zeroth * reach), part.zeroth);
    }

    Real done = {};
    GPUSIM_KEEP_LOOP
    for (int kind = 0; kind < 3; ++kind) {
        const Real wanted = kind == 0 ? into_more : kind == 1 ? rising : breakups - into_more - rising;
        const Real pieces = kind ? fewer : fewer + 1.0, place = kind == 1 ? top_place : mean;
        const Real parents = lesser(wanted, whole_part(bins.count(larger)));
        if (!in_any_lane(parents > 0.0)) continue;
        const Real hits = ((pieces == 1.0) & (parents > 0.0)) ? wanted : parents;
        const Real larger_mass = bins.take_some(larger, parents, place);
        const Real mass = larger_mass + bins.take_some(smaller, hits, other);
        bins.place(lesser(larger, processes.fragment_bin),
                   lesser(parents * pieces, greater(whole_part(mass / bins.unit.edges[0]), parents)), mass);
        done += hits;
    }
    return done;
}

template <class Real>
GPUSIM_INLINE void break_pairs(const Processes& processes, const Workspace<Real>& bins,
                               const StepStream<Real>& stream, Real time, ProcessTotals<Real>& totals) {
    const int first = processes.first_breaking_bin;
    GPUSIM_KEEP_LOOP
    for (int bin = first; bin < processes.end_breaking_bin; ++bin)
        bins.store_law(bin, bins.count(bin), bins.mass(bin));
    GPUSIM_KEEP_LOOP
    for (int larger = processes.end_breaking_bin - 1; larger >= first; --larger) {
        if (!bins.takes_part(larger)) continue;
        const BreakupCell* cells = processes.breakup_cells + larger * (larger + 1) / 2;
        const Real mean = bins.at(larger, kLawMean), deviation = bins.at(larger, kDeviation);
        GPUSIM_KEEP_LOOP
        for (int smaller = larger; smaller >= first; --smaller) {
            if (!bins.takes_part(smaller)) continue;
            const Real other = bins.at(smaller, kLawMean), other_deviation = bins.at(smaller, kDeviation);
            Real rate, moment;
            averaged_over_larger(cells[smaller].rate, mean, deviation * deviation)
                .average(other, other_deviation * other_deviation, rate, moment);
            const StepBits<Real> bits = stream.bits(kBreakup, larger, smaller);
            Real breakups = lesser(poisson_count(rate * (bins.pairs(larger, smaller) * time), bits.first),
                                   whole_part(bins.count(smaller) * (smaller == larger ? 0.5 : 1.0)));
            if (!in_any_lane(breakups > 0.0)) continue;
            if (processes.fragment_mass > 0.0) {
                totals.breakups +=
                    split_evenly(processes, bins, stream, larger, smaller, breakups, bits.second);
                continue;
            }
            breakups = lesser(breakups, whole_part(bins.count(larger)));
            const Real larger_mass = bins.take_some(larger, breakups, mean);
            const Real mass = larger_mass + bins.take_some(smaller, breakups, other);
            totals.breakups += breakups;
            scatter_straub(processes, bins, cells[smaller], larger, breakups, mass, uniform<52>(bits.second));
        }
    }
}

// Whole fragments of that many parents, scaled to their mass. The heaviest class takes what the others leave.
template <class Real>
GPUSIM_INLINE void scatter_burst(const Workspace<Real>& bins, const FragmentClass* classes, int parent,
                                 Real parents, Real mass, Real offset) {
    const double lightest = bins.unit.edges[0];
    const Real most = greater(whole_part(mass / lightest), parents);
    const auto through = [=](int bin) {
        const Real count = lesser(whole_part(mass * classes[bin].through + offset), most);
        return bin == parent ? greater(count, parents) : count;
    };
    Real made = {}, nominal = {};
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin <= parent; ++bin) {
        nominal += (through(bin) - made) * classes[bin].mass;
        made = through(bin);
    }
    const Real scale = divided(mass, nominal), total = made;
    made = Real{};
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin <= parent; ++bin) {
        const Real count = through(bin) - made, later = total - through(bin);
        const Real wanted = count * at_least(classes[bin].mass * scale, lightest);
        const Real water = where(count > 0.0, later > 0.0 ? lesser(wanted, mass - lightest * later) : mass);
        bins.place(bin, count, water);
        mass -= water;
        made = through(bin);
    }
}

template <class Real>
GPUSIM_INLINE void burst(const Processes& processes, const Workspace<Real>& bins,
                         const StepStream<Real>& stream, Real time, ProcessTotals<Real>& totals) {
    const int bin_count = bins.unit.bin_count;
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < bin_count; ++bin) {
        if (!in_any_lane(bins.count(bin) > 0.0)) continue;
        const StepBits<Real> bits = stream.bits(kBurst, bin);
        Real parents;
        const Real mass =
            thin_out(bins, bin, processes.process_bins[bin].burst_rate, time, bits.first, parents);
        if (!in_any_lane(parents > 0.0)) continue;
        totals.breakups += parents;
        scatter_burst(bins, processes.burst_classes + bin * bin_count, bin, parents, mass,
                      uniform<52>(bits.second));
    }
}

}  // namespace gpusim
