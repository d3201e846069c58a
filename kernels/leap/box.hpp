// One realization while it leaps: its bins, and the rules that keep them sound. See
// gpusim/_method/leap/box.py.
#pragma once

#include "../workspace.hpp"
#include "prediction.hpp"

namespace gpusim {

constexpr double kRoundingOfMasses = 1e-15, kRoundingOfRates = 1e-6;

struct LeapingBox {
    const Sheet sheet;
    Extent extent = {};
    Census<double> census = {};

    // `bin_at(index)` gives each bin of the grid, and `trends` may be null.
    template <class BinAt>
    GPUSIM_INLINE void fill(BinAt bin_at, const float* trends) {
        const int bins = sheet.unit.bin_count;
        GPUSIM_KEEP_LOOP
        for (const auto strip :
             strips<float, kExactLanes>(sheet, trends ? block_below(bins) : 0, sheet.unit.padded_bins)) {
            strip.clear(kBinCount, kBinMass, kCountTrend, kMassTrend, kGrowthTrend);
        }
        GPUSIM_KEEP_LOOP
        for (int bin = 0; bin < bins; ++bin) {
            const Bin given = bin_at(bin);
            sheet(kBinCount, bin) = given.count;
            sheet(kBinMass, bin) = given.mass;
            if (!trends) continue;
            GPUSIM_UNROLL
            for (int trend = 0; trend < kTrends; ++trend)
                sheet(Trend(trend), bin) = trends[kTrends * bin + trend];
        }
        survey(0, bins);
    }

    GPUSIM_INLINE void load(int member) {
        const Bin* bins = sheet.unit.bins_of(member);
        fill([=](int bin) { return bins[bin]; }, sheet.unit.trends_of(member));
    }

    GPUSIM_INLINE void store(int member) const {
        Bin* bins = sheet.unit.bins_of(member);
        float* trends = sheet.unit.trends_of(member);
        GPUSIM_KEEP_LOOP
        for (int bin = 0; bin < sheet.unit.bin_count; ++bin) {
            bins[bin] = {sheet(kBinCount, bin), sheet(kBinMass, bin)};
            GPUSIM_UNROLL
            for (int trend = 0; trend < kTrends; ++trend)
                trends[kTrends * bin + trend] = sheet(Trend(trend), bin);
        }
    }

    // Ends a step, and returns what has left the grid.
    GPUSIM_INLINE Bin settle(bool has_strays) {
        int low = extent.low, end = extent.top;
        const double unclaimed = has_strays ? repair(low, end) : 0.0;
        Bin outflow = {};
        GPUSIM_KEEP_LOOP
        for (int bin = sheet.unit.bin_count; bin < end; ++bin) {
            outflow = {outflow.count + sheet(kBinCount, bin), outflow.mass + sheet(kBinMass, bin)};
            clear(bin);
        }
        survey(low, lesser(end, sheet.unit.bin_count));
        return {outflow.count, where(outflow.count > 0.0, outflow.mass + unclaimed)};
    }

  private:
    GPUSIM_INLINE void clear(int bin) const {
        sheet(kBinCount, bin) = sheet(kBinMass, bin) = 0.0;
        sheet(kCountTrend, bin) = sheet(kMassTrend, bin) = sheet(kGrowthTrend, bin) = 0.0f;
    }

    GPUSIM_INLINE void move(int from, int to) const {
        const double count = sheet(kBinCount, from) + sheet(kBinCount, to),
                     share = sheet(kBinCount, from) / count;
        const double ratio = sheet(kUnit, from) / sheet(kUnit, to);
        const auto merge = [&](Trend trend, double held, double brought) GPUSIM_INLINE_LAMBDA {
            sheet(trend, to) = float(as_trend(held * sheet(trend, to) + brought * sheet(trend, from), count));
        };
        merge(kCountTrend, 1.0 - share, share);
        merge(kMassTrend, 1.0 - share, share * ratio);
        merge(kGrowthTrend, 1.0, ratio);
        sheet(kBinCount, to) = count;
        sheet(kBinMass, to) += sheet(kBinMass, from);
        clear(from);
    }

    // Whether the bin lacks only by rounding, and the richest one on its side of the rain's edge pays for it.
    GPUSIM_INLINE bool borrows(int bin, double bottom, int low, int end) const {
        const double lack = bottom - sheet(kBinMass, bin);
        if (lack <= kRoundingOfMasses * bottom) return true;
        if (lack > kRoundingOfRates * bottom) return false;
        const int rain_bin = sheet.unit.rain_bin;
        int richest = bin;
        double most = 0.0;
        GPUSIM_KEEP_LOOP
        for (int other = low; other < lesser(end, sheet.unit.bin_count); ++other) {
            const double spare = sheet(kBinMass, other) - sheet(kEdge, other) * sheet(kBinCount, other);
            if ((other < rain_bin) != (bin < rain_bin) || spare <= most) continue;
            richest = other;
            most = spare;
        }
        if (most < 2.0 * lack) return false;
        sheet(kBinMass, richest) -= lack;
        return true;
    }

    // Returns the mass that found no whole droplet on the grid.
    GPUSIM_INLINE double repair(int& low, int& end) const {
        double carried = 0.0;
        GPUSIM_KEEP_LOOP
        for (int bin = low; bin < lesser(end, sheet.unit.bin_count); ++bin) {
            const double count = sheet(kBinCount, bin), top = sheet(kEdge, bin + 1) * count;
            double& mass = sheet(kBinMass, bin);
            if (count < 1.0) {
                const double inside = clamp(mass, sheet(kEdge, bin) * count, top);
                carried += mass - inside;
                mass = inside;
                continue;
            }
            mass += carried;
            carried = 0.0;
            if (mass < top) continue;
            move(bin, bin + 1);
            end = greater(end, bin + 2);
        }
        GPUSIM_KEEP_LOOP
        for (int bin = lesser(end, sheet.unit.bin_count) - 1; bin >= low; --bin) {
            const double bottom = sheet(kEdge, bin) * sheet(kBinCount, bin);
            if (sheet(kBinMass, bin) >= bottom) continue;
            if (bin == 0 || borrows(bin, bottom, low, end)) {
                sheet(kBinMass, bin) = bottom;
                continue;
            }
            move(bin, bin - 1);
            low = lesser(low, bin - 1);
        }
        return carried;
    }

    GPUSIM_INLINE void survey(int low, int end) {
        while (end > low && sheet(kBinCount, end - 1) == 0.0) --end;
        while (low < end && sheet(kBinCount, low) == 0.0) ++low;
        extent = {block_below(low), end, block_above(end),
                  block_above(block_above(end) + sheet.unit.longest_jump + 1)};
        const int rain_bin = greater(lesser(sheet.unit.rain_bin, end), low);
        Census<double> sums = {};
        GPUSIM_KEEP_LOOP
        for (int bin = low; bin < rain_bin; ++bin) {
            sums.number += sheet(kBinCount, bin);
            sums.water += sheet(kBinMass, bin);
        }
        GPUSIM_KEEP_LOOP
        for (int bin = rain_bin; bin < end; ++bin) {
            sums.number += sheet(kBinCount, bin);
            sums.water += sheet(kBinMass, bin);
            sums.rain_water += sheet(kBinMass, bin);
            sums.raindrops += whole_part(sheet(kBinCount, bin));
        }
        census = sums;
    }
};

}  // namespace gpusim
