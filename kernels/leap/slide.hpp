// Slides each bin's law up by its many small gains. See gpusim/_method/leap/slide.py.
#pragma once

#include "jumps.hpp"

namespace gpusim {

// The pairs have no more use for these fields.
constexpr RateField kNow = kPartners, kStride = kSize, kHit = kSpread, kTilt = kLean, kReach = kAvailable;
constexpr RateField kShare = kLost, kHeight = kLostMass, kChance = kExposure;
constexpr RateField kSliders = kChance, kSliderPlace = kHeight, kSliderNoise = kShare,
                    kPendingWidths = kStride;

// Finds how many droplets slide out of each bin, and their places afterwards.
template <class Number>
GPUSIM_INLINE void draw_sliders(const Sheet& sheet, Extent extent) {
    using Real = Lanes<Number, kRateLanes<Number>>;
    for (const auto bins : strips<Number>(sheet, extent.low, extent.top)) {
        const Real per_drop = 1 / at_least(bins(kNow), 1.0),
                   per_gain = 1 / at_least(greater(bins(kGain), 0.5f * bins(kPendingWidths)), kTiny);
        const auto law = CubicLaw<Real>::fit(bins(kNow), bins(kSummedPlaces) * per_drop);
        const Real each = bins(kPendingWidths) * per_drop, tilt = bins(kGainTilt) * per_gain;
        const Real size = at_least(bins(kGainSize) * per_gain, 1e-12) * (1 - per_drop);
        const Real stride = each + size * within(1 + (2 - 4 * law.centre) * (each + 0.4f * size), 0.5, 1.5);
        const Real hit = each / at_least(stride, kTiny);
        law.put(bins);
        bins.set(kStride, stride);
        bins.set(kHit, hit);
        bins.set(kTilt, tilt);
        bins.set(kReach,
                 stride * (1 + hit * tilt * (1 - per_drop) * (at_least(1 - stride, 0.0) - law.centre)));
        bins.set(kGrowth, bins(kGrowth) * (1 + (5.0f / 6) * tilt * at_most(each, 1.0)));
    }
    for (const auto bins : strips<Number>(sheet, extent.low, extent.top)) {
        const auto law = CubicLaw<Real>::of(bins);
        const TopShare<Real> part = law.top_share(bins(kReach) - (1 - law.top));
        const Real height = (law.top - law.centre) - law.span * part.moment / at_least(part.share, kTiny),
                   hit = bins(kHit);
        bins.set(kShare, part.share);
        bins.set(kHeight, height);
        bins.set(kChance, within(hit * part.share * (1 + (1 - hit) * bins(kTilt) * height), 0.0, 1.0));
    }
    for (const auto bins : strips<Number>(sheet, extent.low, extent.top)) {
        const auto law = CubicLaw<Real>::of(bins);
        const Real height = bins(kHeight), weight = bins(kChance) / law.variance;
        const Real mean = bins(kNow) * bins(kChance), small = at_most(mean, 1.0);
        const Real freedom = at_least(1 - bins(kShare) - weight * height * height, 0.0),
                   variance = mean * freedom;
        const Real twos = at_least(0.5f * (variance - mean + small * small), 0.0);
        const Real sliders =
            whole_count(mean, at_least(variance, 1.0f / 6), twos, chance_of<Real>(bins(kLargerWord)));

        const Real depth = (law.top - law.centre) - height,
                   spread = lesser((1.0f / 3) * depth * depth, law.variance);
        const Real tie = weight * spread, slope = within(tie * height / at_least(freedom, 1e-3), 0.0, 0.5);
        const Real deviation =
            square_root(at_least(spread * (1 - tie) - slope * tie * height, 0.0) * sliders);
        bins.set(kSliders, sliders);
        bins.set(kSliderNoise,
                 signed_like(chance_of<Real>(bins(kMultiplier)), deviation) - slope * (sliders - mean));
        bins.set(kSliderPlace, law.centre + height + bins(kStride) * (1 + bins(kHit) * bins(kTilt) * height));
    }
}

// Returns whether any bin's mean has left it.
template <class Number>
GPUSIM_PHASE bool slide(const Sheet sheet, Extent extent, Number kept) {
    using Exact = Lanes<double, kExactLanes>;
    for (const auto bins : strips<Number, kExactLanes>(sheet, extent.low, extent.top)) {
        bins.set(kNow, bins.rounded(bins(kBinCount)));
        bins.set(kSummedPlaces, places_in(bins));
        bins.set(kPendingWidths, bins.rounded(bins(kPending) * bins(kPerWidth)));
        bins.add(kBinMass, bins(kPending));
    }
    draw_sliders<Number>(sheet, extent);
    Strip<Number, 1>{sheet, extent.low - 1}.clear(kSlidCount, kSlidMass, kInGrowth);
    for (const auto bins : strips<Number, kExactLanes>(sheet, extent.low, extent.top)) {
        const Exact moved = lesser(bins.exact(bins(kSliders)), whole_part(bins(kBinCount)));
        const Exact places = moved * bins.exact(bins(kSliderPlace)) + bins.exact(bins(kSliderNoise));
        bins.set(kSlidCount, moved);
        bins.set(kSlidMass, take_any(bins, moved, moved * bins(kEdge) + places * bins(kBinWidth)));
        const auto growth = bins(kGrowth) * (bins.rounded(moved) / at_least(bins(kNow), 1.0));
        bins.add(kGrowth, -growth);
        bins.set(kInGrowth, growth);
    }
    const float ratio = sheet.unit_ratio(1);
    decltype(Exact{} < Exact{}) strays = {};
    for (const auto bins : strips<Number, kExactLanes>(sheet, extent.low, extent.top)) {
        const auto below = bins - 1;
        const Exact count = bins(kBinCount) + below(kSlidCount), mass = bins(kBinMass) + below(kSlidMass);
        bins.set(kBinCount, count);
        bins.set(kBinMass, mass);
        strays |= (mass < bins(kEdge) * count) | ((mass >= count * (bins + 1)(kEdge)) & (mass > 0.0));
        renew_trends(bins, bins(kNow), bins.rounded(whole_part(count)),
                     bins(kGrowth) + below(kInGrowth) * ratio, kept);
    }
    return in_any_lane(strays);
}

// What the droplets that slid into the rain collected once they were raindrops: its droplets and its mass.
template <class Number>
GPUSIM_INLINE Bin accreted_by_sliders(const Sheet& sheet, Extent extent) {
    const Strip<Number, 1> last = {sheet, sheet.unit.rain_bin - 1};
    if (last.bin < extent.low || last.bin >= extent.end) return {};
    const double size = last(kGainSize) / at_least(last(kGain), kTiny) * last(kUnit);
    const double excess = last(kSlidMass) - last(kSlidCount) * ((last + 1)(kEdge) + 0.5 * size);
    if (size < 1e-12 * last(kUnit) || excess < 0.5 * size) return {};
    return {whole_part(excess / size + 0.5), excess};
}

}  // namespace gpusim
