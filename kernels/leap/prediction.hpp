// The middle of a step, with no noise. See gpusim/_method/leap/prediction.py.
#pragma once

#include "channels.hpp"

namespace gpusim {

template <class Real>
GPUSIM_INLINE void add_tendencies_of_row(const LeapUnit& unit, const Workspace<Real>& bins, int larger) {
    const Collector<Real> collector(bins, larger);
    const Cell* cells = unit.row_of_cells(larger);
    OpenTargets<Real> open = {int(cells[larger].target)};
    const auto deliver = [&](int target, const Movers<Real>& movers) {
        const auto is_dense = lesser(bins.at(larger, kDroplets), bins.at(target, kDroplets)) >= kFlowing;
        const Real count = where(is_dense, movers.count);
        const Real mass = where(is_dense, movers.own_mass(unit, larger) + movers.collected);
        bins.at(larger, kCountChange) -= count;
        bins.at(larger, kMassChange) -= mass;
        bins.at(target, kCountChange) += count;
        bins.at(target, kMassChange) += mass;
    };
    Real gains = {};
    const int sliver_bins = unit.slivers[larger];
    GPUSIM_KEEP_LOOP
    for (int smaller = larger; smaller >= sliver_bins; --smaller) {
        if (!bins.takes_part(smaller)) continue;
        open.descend_to(int(cells[smaller].target), unit.bin_count, deliver);
        const Real pairs = collector.pairs_with(smaller);
        const auto [lower, upper] = collector.rough(cells[smaller], smaller);
        const Real collected = (lower.collected + upper.collected) * pairs;
        bins.at(smaller, kCollectedCount) += (lower.rate + upper.rate) * pairs;
        bins.at(smaller, kCollectedMass) += collected;
        gains += collected;
        open.upper.add(upper.rate * pairs, upper.position * pairs, upper.collected * pairs);
        open.lower.add(lower.rate * pairs, lower.position * pairs, lower.collected * pairs);
    }
    Slivers<Real> slivers;
    GPUSIM_KEEP_LOOP
    for (int smaller = sliver_bins - 1; smaller >= 0; --smaller) {
        if (!bins.takes_part(smaller)) continue;
        const Real pairs = collector.pairs_with(smaller), each = collector.mean_mass(smaller);
        const Channel<Real> channel = collector.whole(cells[smaller], smaller);
        const Real collected = channel.collected * pairs;
        bins.at(smaller, kCollectedCount) += channel.rate * pairs;
        bins.at(smaller, kCollectedMass) += collected;
        slivers.add(cells[smaller], collected, each, pairs * each);
    }
    open.descend_to(larger, unit.bin_count, deliver);
    const Channel<Real> lifted = collector.lifted_by(slivers);
    const Real movers = divided(slivers.mass, lifted.collected) * lifted.rate;
    open.upper.add(movers, movers * lifted.position, movers * lifted.collected);
    deliver(larger + 1, open.upper);
    bins.at(larger, kMassChange) += gains + slivers.mass;
}

// Fits the laws, and finds how fast each bin is collected and how fast it changes otherwise.
template <class Real>
GPUSIM_PHASE void find_tendencies(const LeapUnit& unit, const Workspace<Real> bins) {
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin <= unit.bin_count; ++bin) {
        bins.at(bin, kCountChange) = bins.at(bin, kMassChange) = Real{};
        bins.at(bin, kCollectedCount) = bins.at(bin, kCollectedMass) = bins.at(bin, kDroplets) = Real{};
        if (bin < unit.bin_count) bins.store_law(bin, bins.count(bin), bins.mass(bin));
    }
    GPUSIM_KEEP_LOOP
    for (int larger = unit.bin_count - 1; larger >= 0; --larger) {
        if (bins.takes_part(larger)) add_tendencies_of_row(unit, bins, larger);
    }
}

// Fits the laws to the state that is expected after `time`.
template <class Real>
GPUSIM_PHASE void predict(const Workspace<Real> bins, Real time) {
    GPUSIM_KEEP_LOOP
    for (int bin = 0; bin < bins.unit.bin_count; ++bin) {
        if (!bins.takes_part(bin)) continue;
        const Real count = bins.count(bin), mass = bins.mass(bin);
        const auto is_dense = count >= kDense;
        const Real new_count =
            count + time * (bins.at(bin, kCountChange) - where(is_dense, bins.at(bin, kCollectedCount)));
        const Real new_mass =
            mass + time * (bins.at(bin, kMassChange) - where(is_dense, bins.at(bin, kCollectedMass)));
        const auto is_stiff = new_count < 0.5 * count;
        bins.store_law(bin, is_stiff ? 0.5 * count : new_count, is_stiff ? 0.5 * mass : new_mass);
    }
}

}  // namespace gpusim
