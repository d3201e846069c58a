// The middle of a step, and the trends that lead there. See gpusim/_method/leap/prediction.py.
#pragma once

#include "pairs.hpp"

namespace gpusim {

constexpr float kDense = 20, kFlowing = 5, kLeastTrend = 1e-12f;
constexpr double kMostExposure = 1e19;

// The droplets' summed places in their bins.
template <class Bins>
GPUSIM_INLINE auto places_in(const Bins& bins) {
    return Bins::rounded((bins(kBinMass) - bins(kEdge) * bins(kBinCount)) * bins(kPerWidth));
}

// What some fields hold on the way to their own values.
constexpr RateField kSummedPlaces = kCentre, kPosition = kCentre, kAhead = kLean, kRateOfOne = kExposure;
constexpr RateField kExcess = kGrowth;

// Fits the laws to the state after `fraction` times the trends, and clears the sums over pairs.
template <class Number>
GPUSIM_PHASE void predict(const Sheet sheet, Extent extent, double water, double length, Number fraction) {
    using Real = Lanes<Number, kRateLanes<Number>>;
    for (const auto bins : strips<Number, kExactLanes>(sheet, extent.low, extent.top)) {
        bins.set(kBefore, bins.rounded(bins(kBinCount)));
        bins.set(kAvailable, bins.rounded(whole_part(bins(kBinCount))));
        bins.set(kSummedPlaces, places_in(bins));
        bins.set(kRateOfOne, bins.rounded(at_most(length * bins(kLargestRate), kMostExposure)));
    }
    for (const auto bins : strips<Number>(sheet, extent.low, extent.high)) {
        const Real before = bins(kBefore), per_drop = 1 / at_least(before, 1.0),
                   position = bins(kSummedPlaces) * per_drop;
        const Real width = bins(kWidthInUnits), size = bins(kEdgeInUnits) + width * position;
        const Real hoped = 1 + fraction * bins(kCountTrend), factor = within(hoped, 0.5, 2.0);
        const Real mass = factor == hoped ? fraction * bins(kMassTrend) : (factor - 1) * size;
        const Real shift = where(factor == hoped, mass - fraction * bins(kCountTrend) * size);
        const Real droplets = where(bins(kAvailable) > 0, before * factor),
                   growth = fraction * bins(kGrowthTrend);
        bins.set(kPartners, droplets);
        bins.set(kOwnPartners, 0.5f * at_least(droplets - 1, 0.0));
        bins.set(kOwnAvailable, whole_part(0.5f * bins(kAvailable)));
        bins.set(kPosition, position + shift / (width * factor));
        bins.set(kAhead, within(growth * per_drop / width, 0.0, 1.0));
        bins.set(kExcess, before * mass + growth);
    }
    double excess = 0.0;
    for (const auto bin : strips<Number, 1>(sheet, extent.low, extent.end))
        excess += bin(kUnit) * bin(kExcess);
    const Number amends = Number(1.0 / within(1.0 + divided(excess, water), 0.5, 2.0));
    for (const auto bins : strips<Number>(sheet, extent.low, extent.high)) {
        const Real before = bins(kBefore), ahead = bins(kAhead), width = bins(kWidthInUnits);
        const auto law = CubicLaw<Real>::fit(before, bins(kPosition));
        law.put(bins);
        bins.set(kExposure, at_most(bins(kRateOfOne) * bins(kPartners) * amends, kMostExposure));
        bins.set(kLean, law.centre + ahead - 0.5f);
        bins.set(kSize, bins(kEdgeInUnits) + width * (law.centre + where(before >= 2, ahead)));
        bins.set(kSpread, width * law.variance);
        bins.set(kSizeDeviation, width * square_root(law.variance));
    }
    for (const auto bins : strips<Number>(sheet, extent.low, extent.top)) {
        bins.clear(kLost, kLostMass, kLostToCloud, kMassLostToCloud, kGain, kGainSize, kGainTilt);
        GPUSIM_KEEP_LOOP
        for (int jump = 0; jump <= sheet.unit.longest_jump; ++jump) Movers<Real>{}.put(bins, jump);
    }
}

// CuPy's kernels flush numbers under 1e-38 to zero, and no trace of that may last.
template <class Real>
GPUSIM_INLINE Real as_trend(Real change, Real droplets) {
    return where((droplets > 0) & (without_sign(change) > kLeastTrend), change);
}

// What the losses, and the collisions that move nothing, give to the trends.
template <class Number>
GPUSIM_INLINE void begin_trends(const Sheet& sheet, Extent extent, Number kept) {
    for (const auto bins : strips<Number>(sheet, extent.low, extent.top)) {
        const auto is_dense = bins(kBefore) >= kDense;
        const auto stays = bins(of_jump(kCollected, 0));
        bins.set(kNetCount, where(is_dense, -(bins(kLostToCloud) + bins(kLost))));
        bins.set(kNetMass, where(is_dense, stays - (bins(kMassLostToCloud) + bins(kLostMass))));
        bins.set(kGrowth, kept * bins(kGrowthTrend) + bins(kGain) + where(!is_dense, stays));
        bins.clear(kInCount, kInMass, kInGrowth);
    }
}

// `own` and `carried` are the droplets' mass before they jumped, and what they collected.
template <class Bins, class Condition, class Real>
GPUSIM_INLINE void add_flow(const Bins& bins, int jump, Condition flows, Real droplets, Real own,
                            Real carried) {
    bins.add(kNetCount, where(flows, -droplets));
    bins.add(kNetMass, where(flows, -own));
    (bins + jump).add(kInCount, where(flows, droplets));
    (bins + jump).add(kInMass, where(flows, (own + carried) * bins.sheet.unit_ratio(jump)));
}

// From the step's changes, for a bin that had `jumped` droplets before it slid, and has `after` now.
template <class Bins, class Real, class Number>
GPUSIM_INLINE void renew_trends(const Bins& bins, Real jumped, Real after, Real growth, Number kept) {
    const Real before = bins(kBefore), usual = before >= kDense ? before : at_most(jumped, 2 * kDense);
    const Real per_drop = 1 / at_least(greater(usual, (0.5f + 0.5f * kept) * after), 1.0);
    const Real old = kept * at_most(at_least(before, 1.0) * per_drop, 1.0);
    bins.set(kCountTrend,
             as_trend(old * bins(kCountTrend) + (bins(kNetCount) + bins(kInCount)) * per_drop, after));
    bins.set(kMassTrend,
             as_trend(old * bins(kMassTrend) + (bins(kNetMass) + bins(kInMass)) * per_drop, after));
    bins.set(kGrowthTrend, as_trend(growth, after));
}

// Takes the trends from collisions that were expected, and not drawn.
template <class Number>
GPUSIM_PHASE void expect_trends(const Sheet sheet, Extent extent) {
    using Real = Lanes<Number, kRateLanes<Number>>;
    begin_trends(sheet, extent, Number(0));
    GPUSIM_KEEP_LOOP
    for (int jump = sheet.unit.longest_jump; jump > 0; --jump) {
        for (const auto bins : strips<Number>(sheet, extent.low, extent.end)) {
            const auto movers = Movers<Real>::of(bins, jump);
            const auto flows = lesser(bins(kBefore), (bins + jump)(kBefore) + movers.count) >= kFlowing;
            add_flow(bins, jump, flows, movers.count, movers.count * bins(kEdgeInUnits) + movers.places,
                     movers.collected);
            bins.add(kGrowth, where(!flows, movers.collected));
        }
    }
    for (const auto bins : strips<Number>(sheet, extent.low, extent.top)) {
        const Real droplets = at_least(bins(kBefore), 1.0), per_drop = 1 / droplets;
        bins.set(kCountTrend, as_trend((bins(kNetCount) + bins(kInCount)) * per_drop, droplets));
        bins.set(kMassTrend, as_trend((bins(kNetMass) + bins(kInMass)) * per_drop, droplets));
        bins.set(kGrowthTrend, as_trend(bins(kGrowth), droplets));
    }
}

}  // namespace gpusim
