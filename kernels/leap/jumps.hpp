// Applies a step's losses, and the jumps of its near pairs. See gpusim/_method/leap/jumps.py.
#pragma once

#include "../workspace.hpp"
#include "prediction.hpp"

namespace gpusim {

// As take_from, but a bin that gives no droplet is not touched.
template <class Bins, class Exact>
GPUSIM_INLINE Exact take_any(const Bins& bins, Exact droplets, Exact wanted) {
    Exact count = bins(kBinCount), mass = bins(kBinMass);
    const Exact before = mass,
                taken = take_from(bins(kEdge), (bins + 1)(kEdge), count, mass, droplets, wanted);
    bins.set(kBinCount, count);
    bins.set(kBinMass, droplets > 0.0 ? mass : before);
    return where(droplets > 0.0, taken);
}

// Over the bins of cloud, or of rain.
struct Losses {
    double to_cloud, to_rain, mass_to_cloud, mass_to_rain, gained;
};

GPUSIM_INLINE Losses sum_losses(const Sheet& sheet, int first, int end) {
    Losses sums = {};
    GPUSIM_KEEP_LOOP
    for (int bin = first; bin < end; ++bin) {
        sums.to_cloud += sheet(kCloudCollisions, bin);
        sums.to_rain += sheet(kRainCollisions, bin);
        sums.mass_to_cloud += sheet(kGivenToCloud, bin);
        sums.mass_to_rain += sheet(kGivenToRain, bin);
        sums.gained += sheet(kGained, bin);
    }
    return sums;
}

template <class Number>
GPUSIM_PHASE void take_losses(const Sheet sheet, Extent extent, Losses& cloud, Losses& rain) {
    using Exact = Lanes<double, kExactLanes>;
    const int longest_jump = sheet.unit.longest_jump;
    for (const auto bins : strips<Number, kExactLanes>(sheet, extent.low, extent.end)) {
        const Exact whole = whole_part(bins(kBinCount)),
                    to_cloud = lesser(bins.exact(bins(kLostToCloud)), whole);
        const Exact to_rain = lesser(bins.exact(bins(kLost)), whole - to_cloud);
        const Exact for_rain = bins.exact(bins(kLostMass)),
                    wanted = bins.exact(bins(kMassLostToCloud)) + for_rain;
        const Exact taken = take_any(bins, to_cloud + to_rain, wanted * bins(kUnit));
        const Exact given_to_rain = taken * divided(for_rain, wanted);
        Exact gained = bins.exact(bins(kGain));
        GPUSIM_KEEP_LOOP
        for (int jump = 0; jump <= longest_jump; ++jump)
            gained += bins.exact(bins(of_jump(kCollected, jump)));
        bins.set(kCloudCollisions, to_cloud);
        bins.set(kRainCollisions, to_rain);
        bins.set(kGivenToCloud, taken - given_to_rain);
        bins.set(kGivenToRain, given_to_rain);
        bins.set(kGained, gained * bins(kUnit));
    }
    const int rain_bin = greater(lesser(sheet.unit.rain_bin, extent.end), extent.low);
    cloud = sum_losses(sheet, extent.low, rain_bin);
    rain = sum_losses(sheet, rain_bin, extent.end);
}

// Moves whole droplets, as many as are left, with the mass that they collected. Notes their share of the bin.
template <class Bins>
GPUSIM_INLINE void move_droplets(const Bins& bins, int jump) {
    using Real = typename Bins::Real;
    using Exact = typename Bins::Exact;
    const auto movers = Movers<Real>::of(bins, jump);
    if (!in_any_lane(bins.exact(movers.count) > 0.0)) return;
    const Bins target = bins + jump;
    const Exact count = bins(kBinCount), moved = lesser(bins.exact(movers.count), whole_part(count));
    const Real droplets = bins.rounded(moved), place = movers.places / at_least(movers.count, 1.0);
    const auto is_dense = lesser(bins(kBefore), target(kBefore) + droplets) >= kDense;
    const Real share = (is_dense ? 0.5f * droplets : droplets) / at_least(bins.rounded(count), 1.0);

    const Exact own = take_any(bins, moved, moved * (bins(kEdge) + bins(kBinWidth) * bins.exact(place)));
    const Exact collected = bins.exact(movers.collected) * bins(kBalancedUnit),
                gain = bins.exact(share) * bins(kPending);
    bins.add(kPending, moved > 0.0 ? -gain : collected);
    target.add(kArrivedCount, moved);
    target.add(kArrivedMass, where(moved > 0.0, own + collected));
    target.add(kArrivedGain, gain);

    const Real carried = where(droplets > 0, movers.collected), growth = share * bins(kGrowth);
    const auto flows = bins(kBefore) >= 2;
    add_flow(bins, jump, flows, droplets, droplets * (bins(kEdgeInUnits) + place), carried);
    bins.add(kGrowth, -growth);
    target.add(kInGrowth, (growth + where(!flows, carried)) * bins.sheet.unit_ratio(jump));
}

// The gains of the cloud's bins and of the rain's are scaled by their balances, to be just what was given.
template <class Number>
GPUSIM_PHASE void jump(const Sheet sheet, Extent extent, double cloud_balance, double rain_balance,
                       Number kept) {
    using Exact = Lanes<double, kExactLanes>;
    const double rain_edge = sheet(kEdge, sheet.unit.rain_bin);
    begin_trends(sheet, extent, kept);
    for (const auto bins : strips<Number, kExactLanes>(sheet, extent.low, extent.top)) {
        const Exact unit = bins(kUnit) * (bins(kEdge) < rain_edge ? every<Exact>(cloud_balance)
                                                                  : every<Exact>(rain_balance));
        bins.set(kBalancedUnit, unit);
        bins.set(kPending, bins.exact(bins(kGain)) * unit);
        bins.add(kBinMass, bins.exact(bins(of_jump(kCollected, 0))) * unit);
        bins.clear(kArrivedCount, kArrivedMass, kArrivedGain);
    }
    GPUSIM_KEEP_LOOP
    for (int jump = sheet.unit.longest_jump; jump > 0; --jump) {
        for (const auto bins : strips<Number, kExactLanes>(sheet, extent.low, extent.end))
            move_droplets(bins, jump);
    }
    for (const auto bins : strips<Number, kExactLanes>(sheet, extent.low, extent.top)) {
        bins.add(kBinCount, bins(kArrivedCount));
        bins.add(kBinMass, bins(kArrivedMass));
        bins.add(kPending, bins(kArrivedGain));
        bins.add(kGrowth, bins(kInGrowth));
    }
}

}  // namespace gpusim
