// All the pairs, in an order that lets one realization fill a CPU's vectors.
//
// A pair is one long chain of operations. Cut into short loops, the chains of several vectors overlap in
// time.
#pragma once

#include "pairs.hpp"

namespace gpusim {

// The most bins of one such loop, for near pairs and for far ones.
constexpr int kStretch = 16 * kBlock, kBand = 32;

template <bool kIsDrawn, class Number>
GPUSIM_INLINE void collide_along(const Sheet& sheet, int difference, int first, int end) {
    using Real = Lanes<Number, kRateLanes<Number>>;
    Lifted<Real> lifted[kStretch / kRateLanes<Number>];
    Channels<Real> channels[kStretch / kRateLanes<Number>];
    const auto index = [=](const auto& larger) { return u32(larger.bin - first) / kRateLanes<Number>; };
    const Diagonal diagonal = sheet.unit.diagonals[difference];
    const CellBlock* cells = sheet.unit.near_cells + difference * (sheet.unit.padded_bins / kBlock);
    const RateField partners = difference ? kPartners : kOwnPartners,
                    available = difference ? kAvailable : kOwnAvailable;
    for (const auto larger : strips<Number>(sheet, first, end)) {
        lifted[index(larger)] = lifted_by(larger - difference, CubicLaw<Real>::of(larger),
                                          cell_at(larger, cells[u32(larger.bin) / kBlock]), diagonal);
    }
    for (const auto larger : strips<Number>(sheet, first, end)) {
        const auto smaller = larger - difference;
        channels[index(larger)] =
            expect_near(smaller, CubicLaw<Real>::of(larger), cell_at(larger, cells[u32(larger.bin) / kBlock]),
                        lifted[index(larger)], larger(kExposure), larger(kLean), smaller(partners));
    }
    for (const auto larger : strips<Number>(sheet, first, kIsDrawn ? end : first)) {
        const auto words = LargerWords<Lanes<u32, kRateLanes<Number>>>::of(larger);
        Channels<Real>& own = channels[index(larger)];
        own.ups = words.draw((larger - difference)(kUpperWord), own.ups);
        own.downs = words.draw((larger - difference)(kLowerWord), own.downs);
    }
    for (const auto larger : strips<Number>(sheet, first, end)) {
        const auto smaller = larger - difference;
        auto upper = Movers<Real>::of(larger, diagonal.offset + 1),
             lower = Movers<Real>::of(larger, diagonal.offset);
        collide_near(smaller, channels[index(larger)], diagonal, smaller(available), upper, lower);
        upper.put(larger, diagonal.offset + 1);
        lower.put(larger, diagonal.offset);
    }
}

// Along the diagonals of the table, since the pairs of one diagonal all jump alike.
template <bool kIsDrawn, class Number>
GPUSIM_PHASE void collide_near_pairs(const Sheet sheet, Extent extent) {
    // A diagonal's first strip of larger bins has partners this far down.
    for (const auto bins : strips<Number>(sheet, extent.low - kRateLanes<Number>, extent.low)) {
        bins.clear(kLean, kPartners, kSize, kSpread, kSizeDeviation, kAvailable, kLost, kLostMass, kUpperWord,
                   kLowerWord);
    }
    for (int difference = 0; difference < sheet.unit.near_diagonals; ++difference) {
        for (int first = (extent.low + difference) & -kRateLanes<Number>; first < extent.end;
             first += kStretch)
            collide_along<kIsDrawn, Number>(sheet, difference, first, lesser(first + kStretch, extent.end));
        const int last_of_cloud = sheet.unit.rain_bin - 1 - difference;
        if (last_of_cloud >= extent.low && last_of_cloud < extent.end)
            close_cloud_losses(Strip<Number, 1>{sheet, last_of_cloud});
    }
}

template <class Number, class Real, int kVectors>
GPUSIM_INLINE Gains<Number> total_of(const Gains<Real> (&sums)[kVectors][kBand], int row) {
    const auto total = [&](Real Gains<Real>::* field) GPUSIM_INLINE_LAMBDA {
        Real terms[kVectors];
        for (int vector = 0; vector < kVectors; ++vector) terms[vector] = sums[vector][row].*field;
        Lanes<Number, 4> fours[4];
        std::memcpy(fours, terms, sizeof fours);
        const Lanes<Number, 4> four = fours[0] + fours[1] + fours[2] + fours[3];
        return four[0] + four[1] + four[2] + four[3];
    };
    return {total(&Gains<Real>::mass), total(&Gains<Real>::size), total(&Gains<Real>::tilt)};
}

// A strip of smaller bins stays in registers while it meets a band of larger ones.
template <bool kIsDrawn, class Number, class Real = Lanes<Number, kRateLanes<Number>>>
GPUSIM_INLINE void collide_with_band(const Strip<Number, kRateLanes<Number>>& bins, int first, int end,
                                     Gains<Real>* sums) {
    const Sheet& sheet = bins.sheet;
    const CellBlock* cells = sheet.unit.far_cells + u32(bins.bin) / kBlock * sheet.unit.bin_count;
    const float* ratios = &sheet.unit_ratio(-bins.bin);
    const auto smaller = Smaller<Real>::of(bins);
    const Real partners = bins(kPartners);
    Real collisions[kBand];
    for (const auto larger : strips<Number, 1>(sheet, first, end)) {
        collisions[larger.bin - first] = expect_far<kIsDrawn>(
            smaller, partners, cell_at(bins, cells[larger.bin]), larger(kExposure), larger(kLean));
    }
    if (kIsDrawn) {
        const auto words = bins(kUpperWord);
        for (const auto larger : strips<Number, 1>(sheet, first, end)) {
            collisions[larger.bin - first] =
                LargerWords<u32>::of(larger).draw(words, collisions[larger.bin - first]);
        }
    }
    auto account = Account<Real>::of(bins);
    for (int larger = first; larger < end; ++larger)
        sums[larger - first] += collide_far(smaller, account, cell_at(bins, cells[larger]),
                                            bins.read(ratios[-larger]), collisions[larger - first]);
    account.put(bins);
}

template <bool kIsDrawn, class Number>
GPUSIM_PHASE void collide_far_pairs(const Sheet sheet, int low, int first_row, int end_row) {
    constexpr int kCount = kRateLanes<Number>, kVectors = kBlock / kCount;
    const LeapUnit& unit = sheet.unit;
    for (int first = first_row; first < end_row; first += kBand) {
        const int end = lesser(first + kBand, end_row), rows = end - first;
        Gains<Lanes<Number, kCount>> sums[kVectors][kBand];
        for (auto& own : sums)
            for (int row = 0; row < rows; ++row) own[row] = Gains<Lanes<Number, kCount>>{};
        for (const auto smaller : strips<Number>(sheet, low, end_of_far(unit, end - 1))) {
            const int start = greater(
                first, smaller.bin + (smaller.bin < unit.first_regular_bin ? 1 : unit.near_diagonals));
            collide_with_band<kIsDrawn>(smaller, start, end,
                                        &sums[u32(smaller.bin) / kCount % kVectors][start - first]);
        }
        for (int row = 0; row < rows; ++row)
            total_of<Number>(sums, row).put(Strip<Number, 1>{sheet, first + row});
    }
}

}  // namespace gpusim
