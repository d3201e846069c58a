// All the pairs on a GPU thread: by rows, with the larger bins and their sums in registers.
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
        const Strip<Number, 1> smaller = {larger.sheet, larger.bin - difference, -1};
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
GPUSIM_INLINE void collide_near_pairs(const Sheet& sheet, Extent extent) {
    const int last_of_cloud = lesser(sheet.unit.rain_bin, extent.end) - 1;
    const int first_near = greater(end_of_far(sheet.unit, sheet.unit.rain_bin - 1), extent.low);
    for (const auto larger : strips<Number>(sheet, extent.low, extent.end)) {
        if (larger(kExposure) > 0) collide_with_near_bins<kIsDrawn>(larger, extent.low);
        if (larger.bin != last_of_cloud) continue;
        for (const auto smaller : strips<Number>(sheet, first_near, larger.bin + 1))
            close_cloud_losses(smaller);
    }
}

// Neighbouring larger bins, which meet each far partner in turn. So that is read and written once for them
// all.
template <class Number>
class Band {
  public:
    static constexpr int kRows = 16 / sizeof(Number);

    // Rows beyond the last repeat it, with no exposure.
    GPUSIM_INLINE Band(const Sheet& sheet, int first, int end)
        : first_(first), last_(lesser(first + kRows, end) - 1) {
        GPUSIM_UNROLL
        for (int row = 0; row < kRows; ++row) {
            const Strip<Number, 1> larger = {sheet, bin_of(row)};
            words_[row] = LargerWords<u32>::of(larger);
            exposures_[row] = first + row < end ? larger(kExposure) : 0;
            leans_[row] = larger(kLean);
        }
    }

    GPUSIM_INLINE int bin_of(int row) const { return lesser(first_ + row, last_); }

    GPUSIM_INLINE bool is_empty() const {
        bool is_exposed = false;
        GPUSIM_UNROLL
        for (const Number exposure : exposures_) is_exposed |= exposure > 0;
        return !is_exposed;
    }

    // The table is zero where a row's partner is not far from it.
    template <bool kIsDrawn>
    GPUSIM_INLINE void meet(const Strip<Number, 1>& partner, Gains<Number> (&gains)[kRows]) const {
        const LeapUnit& unit = partner.sheet.unit;
        const CellBlock* cells = unit.far_cells + u32(partner.bin) / kBlock * unit.bin_count;
        const auto smaller = Smaller<Number>::of(partner);
        auto account = Account<Number>::of(partner);
        const Number partners = partner(kPartners);
        const u32 word = partner(kUpperWord);
        GPUSIM_UNROLL
        for (int row = 0; row < kRows; ++row) {
            const Cell<Number> cell = cell_at(partner, cells[bin_of(row)]);
            Number collisions = expect_far<kIsDrawn>(smaller, partners, cell, exposures_[row], leans_[row]);
            if (kIsDrawn) collisions = words_[row].draw(word, collisions);
            const Number ratio = partner.sheet.unit_ratio(bin_of(row) - partner.bin);
            gains[row] += collide_far(smaller, account, cell, ratio, collisions);
        }
        account.put(partner);
    }

    GPUSIM_INLINE void add(const Sheet& sheet, const Gains<Number> (&gains)[kRows]) const {
        GPUSIM_UNROLL
        for (int row = 0; row < kRows && first_ + row <= last_; ++row) {
            const Strip<Number, 1> larger = {sheet, first_ + row};
            Gains<Number> total = {larger(kGain), larger(kGainSize), larger(kGainTilt)};
            total += gains[row];
            total.put(larger);
        }
    }

  private:
    const int first_, last_;
    LargerWords<u32> words_[kRows];
    Number exposures_[kRows], leans_[kRows];
};

template <bool kIsDrawn, class Number>
GPUSIM_INLINE void collide_far_pairs(const Sheet& sheet, int low, int first_row, int end_row) {
    constexpr int kRows = Band<Number>::kRows;
    GPUSIM_KEEP_LOOP
    for (int first = first_row; first < end_row; first += kRows) {
        const Band<Number> band(sheet, first, end_row);
        if (band.is_empty()) continue;
        const int end = end_of_far(sheet.unit, band.bin_of(kRows - 1));
        GPUSIM_KEEP_LOOP
        for (int lane = 0; lane < 4; ++lane) {
            Gains<Number> of_lane[kRows] = {};
            GPUSIM_KEEP_LOOP
            for (int place = lane; place < kBlock; place += 4) {
                Gains<Number> of_place[kRows] = {};
                GPUSIM_KEEP_LOOP
                for (int bin = low + place; bin < end; bin += kBlock)
                    band.template meet<kIsDrawn>({sheet, bin, 4}, of_place);
                GPUSIM_UNROLL
                for (int row = 0; row < kRows; ++row) of_lane[row] += of_place[row];
            }
            band.add(sheet, of_lane);
        }
    }
}

}  // namespace gpusim
