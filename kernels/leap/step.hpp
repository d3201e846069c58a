// One leap. gpusim/_method/leap/ explains it.
#pragma once

#include "../stepping.hpp"
#include "box.hpp"
#include "pace.hpp"
#include "slide.hpp"
#ifdef __CUDACC__
#include "device_pairs.hpp"
#else
#include "host_pairs.hpp"
#endif

namespace gpusim {

constexpr double kRoundingOfRain = 1e-14;

template <bool kIsDrawn, class Number>
GPUSIM_INLINE void collide_pairs(const Sheet& sheet, Extent extent) {
    const LeapUnit& unit = sheet.unit;
    const int rain = greater(lesser(unit.rain_bin, extent.end), extent.low);
    collide_near_pairs<kIsDrawn, Number>(sheet, extent);
    // A loop, so that a GPU has one copy of the far pairs' code.
    GPUSIM_KEEP_LOOP
    for (int of_rain = 0; of_rain < 2; ++of_rain) {
        collide_far_pairs<kIsDrawn, Number>(sheet, extent.low, of_rain ? rain : extent.low,
                                            of_rain ? extent.end : rain);
        // The bins above these were closed among their near pairs.
        const int end = of_rain ? 0 : lesser(end_of_far(unit, unit.rain_bin - 1), extent.end);
        for (const auto smaller : strips<Number, 1>(sheet, extent.low, end)) close_cloud_losses(smaller);
    }
}

// Returns whether any bin's mean has left it.
template <class Number>
GPUSIM_INLINE bool collide_in(const LeapingBox& box, double length, double usual, double& trend_span,
                              Losses& cloud, Losses& rain) {
    const Sheet& sheet = box.sheet;
    const Extent extent = box.extent;
    if (trend_span == 0.0) {
        predict(sheet, extent, box.census.water, usual, Number(0));
        collide_pairs<false, Number>(sheet, extent);
        keep_first_bin<Number>(sheet, extent);
        expect_trends<Number>(sheet, extent);
        trend_span = usual;
    }
    predict(sheet, extent, box.census.water, length, Number(at_most(0.5 * length / trend_span, 1.0)));
    collide_pairs<true, Number>(sheet, extent);
    keep_first_bin<Number>(sheet, extent);
    take_losses<Number>(sheet, extent, cloud, rain);
    const double new_span = lesser(usual, trend_span + length);
    const Number kept = Number(at_most((new_span - length) / trend_span, 1.0));
    trend_span = new_span;
    jump(sheet, extent, divided(cloud.mass_to_cloud, cloud.gained),
         divided(cloud.mass_to_rain + rain.mass_to_rain, rain.gained), kept);
    const bool has_strays = slide(sheet, extent, kept);
    const Bin accreted = accreted_by_sliders<Number>(sheet, extent);
    cloud.to_cloud -= accreted.count;
    cloud.to_rain += accreted.count;
    cloud.mass_to_rain += accreted.mass;
    return has_strays;
}

// Collides for `length`, in a step that would be `usual` if not cut short.
GPUSIM_INLINE StepTotals<double> collide(LeapingBox& box, const StepStream<double>& stream, double length,
                                         double usual, double& trend_span, Bin& outflow) {
    const Census<double> before = box.census;
    Losses cloud, rain;
    draw_words(box.sheet, box.extent, stream);
    outflow = box.settle(before.number > box.sheet.unit.most_in_single_precision
                             ? collide_in<double>(box, length, usual, trend_span, cloud, rain)
                             : collide_in<float>(box, length, usual, trend_span, cloud, rain));
    const double raindrops = box.census.raindrops + whole_part(outflow.count);
    const double risen = raindrops - before.raindrops + rain.to_rain;
    const double new_raindrops = where(magnitude(risen) > kRoundingOfRain * raindrops, risen);
    const double rain_water = box.census.rain_water + outflow.mass,
                 new_rain = rain_water - before.rain_water - cloud.mass_to_rain;
    const bool converts = new_raindrops != 0.0 || magnitude(new_rain) > kRoundingOfRain * rain_water;
    return {cloud.to_cloud,    new_raindrops, cloud.to_rain, rain.to_rain, where(converts, new_rain),
            cloud.mass_to_rain};
}

// A closed box's step towards `until`. False if the run cannot go on.
GPUSIM_INLINE bool leap(LeapingBox& box, int member, Ledger& ledger, double until) {
    const LeapUnit& unit = box.sheet.unit;
    const double longest = longest_step(box.sheet, box.extent, box.census);
    if (longest < unit.shortest_step) return false;
    const double usual = ramped(unit, longest, ledger.clock);
    StepReport<double> report = {lesser(usual, until - ledger.clock)};
    report.before = box.census;
    Bin outflow;
    report.totals = collide(box, {unit.seed, stream_of(unit, member).realization, u64(ledger.steps)},
                            report.length, usual, ledger.trend_span, outflow);
    report.outflow_drops = outflow.count;
    report.outflow = outflow.mass;
    report.after = box.census;
    Unit aimed = unit;
    aimed.until = until;
    return enter_step(aimed, member, ledger, report);
}

}  // namespace gpusim
