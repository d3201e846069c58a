// How long a step of an open box may be. See gpusim/_method/processes/open_pace.py.
#pragma once

#include "records.hpp"

namespace gpusim {

constexpr double kLeastShare = 1e-6, kForeseen = 1e-3, kBriefestOnsets = 100.0, kReachOfRain = 1e4;

// What the pace needs of a ledger.
template <class Real>
struct Past {
    Real clock, rain_gone, awaits_onset;  // the last is 0 or 1
};

GPUSIM_INLINE Past<double> past_of(const Ledger& ledger) {
    return {ledger.clock, ledger.outflow + ledger.rain_fallout, double(is_missing(ledger.rain_onset_time))};
}

// Leaves each group's count and its turnover without condensation in the spare fields. Returns the fragments
// that are added in a second.
template <class Real>
GPUSIM_INLINE Real find_turnover(const Turnover& turnover, const Workspace<Real>& bins) {
    const int groups = turnover.turnover_group_count;
    int first = groups, end = 0;
    GPUSIM_KEEP_LOOP
    for (int group = 0, bin = 0; group < groups; ++group) {
        Real count = every<Real>(turnover.turnover_groups[group].arrivals * (kForeseen * bins.unit.until));
        GPUSIM_KEEP_LOOP
        for (; bin < turnover.turnover_groups[group].end_bin; ++bin) count += bins.count(bin);
        bins.at(group, kFirstSpare) = count;
        if (!in_any_lane(count > 0.0)) continue;
        first = lesser(first, group);
        end = group + 1;
    }
    Real fragments = {};
    GPUSIM_KEEP_LOOP
    for (int group = 0; group < groups; ++group) {
        const TurnoverGroup& table = turnover.turnover_groups[group];
        Real rate = every<Real>(table.own_rate), gain = every<Real>(table.own_fragments);
        if ((group >= first && group < end) || group == turnover.rain_group) {
            const TurnoverPair* pairs = turnover.turnover_pairs + group * groups;
            GPUSIM_KEEP_LOOP
            for (int other = first; other < end; ++other) {
                const Real count = bins.at(other, kFirstSpare);
                const Real partners = other == group ? at_least(count - 1.0, 0.0) : count;
                rate += pairs[other].turnover * partners;
                gain += pairs[other].fragments * partners;
            }
        }
        bins.at(group, kSecondSpare) = rate;
        fragments += bins.at(group, kFirstSpare) * gain;
    }
    return fragments;
}

template <class Real>
GPUSIM_INLINE Real turnover_pace(const Turnover& turnover, const Workspace<Real>& bins, Real water,
                                 Real area_rate) {
    const TurnoverGroup* groups = turnover.turnover_groups;
    const Real fragments = find_turnover(turnover, bins), least = kLeastShare * water;
    const auto with_condensation = [&](int group) GPUSIM_INLINE_LAMBDA {
        return bins.at(group, kSecondSpare) + groups[group].per_area * area_rate;
    };
    Real pace = {}, last_size = {}, nearness = {};
    GPUSIM_KEEP_LOOP
    for (int population = 0; population < kPopulations; ++population) {
        const bool is_source = population == kSources;
        Real size = {}, sum = {}, square = {};
        GPUSIM_KEEP_LOOP
        for (int group = 0; group < turnover.turnover_group_count; ++group) {
            const Real weight = groups[group].weights[population] *
                                (is_source ? every<Real>(1.0) : bins.at(group, kFirstSpare));
            const Real rate = is_source ? bins.at(group, kSecondSpare) : with_condensation(group);
            size += weight;
            sum += weight * rate;
            square += weight * rate * rate;
        }
        if (population == kSecondMoment)
            nearness = divided(size, last_size) * kReachOfRain / turnover.rain_mass;
        last_size = size;
        if (population == kFragments) break;
        const Real heeded = is_source                   ? every<Real>(1.0)
                            : population == kRainNumber ? size + least / turnover.rain_mass
                            : population == kRainWater  ? size + least
                                                        : size;
        const Real typical = lesser(square_root(divided(square, heeded)), 2.0 * divided(sum, heeded));
        pace = greater(pace, (population < kSecondMoment ? 10.0 : 4.0) * typical);
    }
    pace = greater(pace, 50.0 * divided(fragments, last_size + least / turnover.small_fragment));
    if (turnover.rain_group == turnover.turnover_group_count) return pace;
    return greater(pace, 1.5 * at_most(nearness, 1.0) * with_condensation(turnover.rain_group));
}

template <class Real>
GPUSIM_INLINE Real event_pace(const Turnover& turnover, const Unit& unit, const Census<Real>& census,
                              const Past<Real>& past, Real area_rate) {
    const double level = unit.rain_fraction;
    const Real lacking =
        at_least(level * (census.water + past.rain_gone) - (census.rain_water + past.rain_gone), 0.0);
    const Real needed = lacking + turnover.source_raindrop;
    const Real steadily =
        10.0 *
        divided(every<Real>(at_least(turnover.source_rain - level * turnover.source_water, 0.0)), needed);
    const Real by_luck = at_most(100.0 * divided(every<Real>(turnover.source_rain), needed) *
                                     divided(every<Real>(turnover.source_raindrop), needed),
                                 kBriefestOnsets);
    const Real soonest = greater(at_least(area_rate / turnover.edge_growth, 24.0 / unit.until),
                                 greater(steadily, by_luck) * past.awaits_onset);
    return 1.0 / (0.01 * past.clock + 1.0 / soonest);
}

// Steps per second.
template <class Real>
GPUSIM_PHASE Real open_pace(const Processes& processes, const Turnover& turnover, const Workspace<Real> bins,
                            const Census<Real> census, const Past<Real> past) {
    Real radii = {};
    GPUSIM_KEEP_LOOP
    for (int bin = 0; processes.water_rate > 0.0 && bin < bins.unit.bin_count; ++bin)
        radii += bins.count(bin) * processes.process_bins[bin].middle_radius;
    const Real area_rate =
        processes.area_rate + divided(where(radii > 0.0, every<Real>(processes.water_rate)), 1.5 * radii);
    const Real pace =
        greater(at_least(turnover_pace(turnover, bins, census.water, area_rate), processes.least_pace),
                event_pace(turnover, bins.unit, census, past, area_rate));
    if (processes.water_rate == 0.0) return pace;
    const double supply = turnover.source_droplets;
    return greater(pace,
                   10.0 * divided(every<Real>(supply), census.number + 0.01 * bins.unit.until * supply));
}

}  // namespace gpusim
