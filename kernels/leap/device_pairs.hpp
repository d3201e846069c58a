// All the pairs on a GPU thread: row by row, with the larger bin and its sums in registers.
#pragma once

#include "pairs.hpp"

namespace gpusim {

template <bool kIsDrawn, class Number>
GPUSIM_INLINE void collide_with_near_bins(const Strip<Number, 1>& larger, int low) {
    const LeapUnit& unit = larger.sheet.unit;
    const auto law = CubicLaw<Number>::of(larger);
    const auto words = LargerWords<u32>::of(larger);
    const Number exposure = larger(kExposure), lean = larger(kLean);
    const CellBlock* cells = unit.near_cells + larger.bin / kBlock;
    const int blocks = unit.padded_bins / kBlock, end = lesser(unit.near_diagonals, larger.bin + 1 - low);
    // Jumps shorten along a row, by one bin at most, so only two lengths are open at a time.
    int offset = unit.longest_jump - 1;
    Movers<Number> upper = {}, lower = {};
    GPUSIM_KEEP_LOOP
    for (int difference = 0; difference < end; ++difference, cells += blocks) {
        const auto smaller = larger - difference;
        const Diagonal diagonal = unit.diagonals[difference];
        if (diagonal.offset < offset) {
            upper.put(larger, offset-- + 1);
            upper = lower;
            lower = Movers<Number>{};
        }
        const Cell<Number> cell = cell_at(larger, *cells);
        const Number partners = difference ? smaller(kPartners) : smaller(kOwnPartners);
        const Number available = difference ? smaller(kAvailable) : smaller(kOwnAvailable);
        Channels<Number> channels = expect_near(smaller, law, cell, lifted_by(smaller, law, cell, diagonal),
                                                exposure, lean, partners);
        if (kIsDrawn) {
            channels.ups = words.draw(smaller(kUpperWord), channels.ups);
            channels.downs = words.draw(smaller(kLowerWord), channels.downs);
        }
        collide_near(smaller, channels, diagonal, available, upper, lower);
    }
    upper.put(larger, offset + 1);
    lower.put(larger, offset);
}

template <bool kIsDrawn, class Number>
GPUSIM_INLINE void collide_with_far_bins(const Strip<Number, 1>& larger, int low) {
    const LeapUnit& unit = larger.sheet.unit;
    const auto words = LargerWords<u32>::of(larger);
    const Number exposure = larger(kExposure), lean = larger(kLean);
    const int end = end_of_far(unit, larger.bin);
    Gains<Number> total = {};
    GPUSIM_KEEP_LOOP
    for (int lane = 0; lane < 4; ++lane) {
        Gains<Number> sums[4] = {};
        GPUSIM_KEEP_LOOP
        for (int first = low + lane; first < end; first += kBlock) {
            const CellBlock& block = unit.far_cells[u32(first) / kBlock * unit.bin_count + larger.bin];
            // All four are read before any is written, so that their waits for memory overlap.
            Smaller<Number> smaller[4];
            Account<Number> accounts[4];
            Number partners[4];
            u32 smaller_words[4];
            GPUSIM_UNROLL
            for (int quarter = 0; quarter < 4; ++quarter) {
                const Strip<Number, 1> bins = {larger.sheet, first + 4 * quarter};
                smaller[quarter] = Smaller<Number>::of(bins);
                accounts[quarter] = Account<Number>::of(bins);
                partners[quarter] = bins(kPartners);
                smaller_words[quarter] = bins(kUpperWord);
            }
            GPUSIM_UNROLL
            for (int quarter = 0; quarter < 4; ++quarter) {
                const Strip<Number, 1> bins = {larger.sheet, first + 4 * quarter};
                const Cell<Number> cell = {block.mean[lane + 4 * quarter],
                                           block.by_larger[lane + 4 * quarter],
                                           block.by_smaller[lane + 4 * quarter]};
                Number collisions =
                    expect_far<kIsDrawn>(smaller[quarter], partners[quarter], cell, exposure, lean);
                if (kIsDrawn) collisions = words.draw(smaller_words[quarter], collisions);
                const Number ratio = bins.sheet.unit_ratio(larger.bin - bins.bin);
                sums[quarter] += collide_far(smaller[quarter], accounts[quarter], cell, ratio, collisions);
                accounts[quarter].put(bins);
            }
        }
        GPUSIM_UNROLL
        for (int quarter = 1; quarter < 4; ++quarter) sums[0] += sums[quarter];
        total += sums[0];
    }
    total.put(larger);
}

template <bool kIsDrawn, class Number>
GPUSIM_INLINE void collide_pairs(const Sheet& sheet, Extent extent) {
    const int last_of_cloud = lesser(sheet.unit.rain_bin, extent.end) - 1;
    for (const auto larger : strips<Number>(sheet, extent.low, extent.end)) {
        if (larger(kExposure) > 0) {
            collide_with_near_bins<kIsDrawn>(larger, extent.low);
            collide_with_far_bins<kIsDrawn>(larger, extent.low);
        }
        if (larger.bin == last_of_cloud)
            for (const auto smaller : strips<Number>(sheet, extent.low, larger.bin + 1)) {
                close_cloud_losses(smaller);
            }
    }
}

}  // namespace gpusim
