// Where a leap keeps what it knows of each bin of one realization.
#pragma once

#include "records.hpp"

namespace gpusim {

// gpusim/_method/leap/layout.py has the number of each kind of field.
enum ExactField {
    kBinCount,
    kBinMass,
    kPending,  // the mass that the bin has gained, and not yet slid up by
    kArrivedCount,
    kArrivedMass,
    kArrivedGain,
    kSlidCount,
    kSlidMass,
    kBalancedUnit,
    kExactFields,
    // Before anything has arrived or slid, those fields hold these.
    kGroupCount = kArrivedCount,
    kGroupMass,
    kGroupPartners,
    kGroupLosses,
    kCloudCollisions = kArrivedCount,
    kRainCollisions,
    kGivenToCloud,
    kGivenToRain,
    kGained
};

// The changes within ledger.trend_span: of the count and the mass for each droplet, and the whole bin's other
// growth.
enum Trend { kCountTrend, kMassTrend, kGrowthTrend, kTrends };

enum Word { kLargerWord, kMultiplier, kUpperWord, kLowerWord, kWords };

// These are in the precision of the rates. Masses are in units of the bin, and places in its widths.
enum RateField : int {
    // Of a smaller droplet.
    kLean,
    kPartners,
    kSize,
    kSpread,
    kAvailable,
    kLost,
    kLostMass,
    kSizeDeviation,
    kOwnPartners,
    kOwnAvailable,
    kLostToCloud,
    kMassLostToCloud,
    // Of a larger one.
    kExposure,
    kBefore,
    kCentre,
    kVariance,
    kTop,
    kSpan,
    kPerSpan,
    kDensity,  // its four coefficients
    kGain = kDensity + 4,
    kGainSize,
    kGainTilt,
    // Towards the trends.
    kGrowth,
    kNetCount,
    kNetMass,
    kInCount,
    kInMass,
    kInGrowth,
    kRateFields
};

// There are these too for each length of a jump, from 0 bins up.
enum JumpField { kMovers, kPlaces, kCollected, kJumpFields };

GPUSIM_INLINE RateField of_jump(JumpField field, int jump) {
    return RateField(kRateFields + kJumpFields * jump + field);
}

// Bins run from -kBlock to padded_bins. A GPU looks ahead both ways, and has half of the spare ones at each
// end.
class Sheet {
  public:
    const LeapUnit& unit;

    // A slot has eight bytes, for one double or two narrower numbers.
    static constexpr int kFirstTrend = kExactFields, kFirstWord = kFirstTrend + 2,
                         kFirstOfRates = kFirstWord + 2, kSlots = kFirstOfRates + kRateFields;

    // In doubles, for one realization.
    GPUSIM_INLINE static int size_for(const LeapUnit& unit) {
        return (kBlock + unit.padded_bins) * slots_for(unit);
    }

#ifdef __CUDACC__
    // A warp's threads interleave their sheets, as [bin][slot][thread].
    static constexpr int kTile = 32;
    GPUSIM_INLINE static int tiled(int threads) { return (threads + kTile - 1) & -kTile; }

    GPUSIM_INLINE Sheet(const LeapUnit& unit, double* scratch, int member)
        : unit(unit),
          masses_(unit.bin_masses),
          shapes_(unit.bin_shapes),
          padded_(unit.padded_bins),
          stride_(slots_for(unit) * kTile * 8),
          memory_(reinterpret_cast<char*>(scratch + i64(member & -kTile) * size_for(unit) + member % kTile) +
                  i64(kBlock / 2) * stride_) {}
#else
    GPUSIM_INLINE Sheet(const LeapUnit& unit, double* memory)
        : unit(unit),
          masses_(unit.bin_masses),
          shapes_(unit.bin_shapes),
          padded_(unit.padded_bins),
          stride_(kBlock + padded_),
          memory_(memory) {}
#endif

    GPUSIM_INLINE double& operator()(ExactField field, int bin) const { return at<double>(0, field, bin); }
    GPUSIM_INLINE float& operator()(Trend trend, int bin) const { return at<float>(kFirstTrend, trend, bin); }
    GPUSIM_INLINE u32& operator()(Word word, int bin) const { return at<u32>(kFirstWord, word, bin); }

    GPUSIM_INLINE const double& operator()(BinMass field, int bin) const {
        return masses_[field * padded_ + bin];
    }
    GPUSIM_INLINE const float& operator()(BinShare field, int bin) const {
        return shapes_[field * padded_ + bin];
    }

    template <class Number>
    GPUSIM_INLINE Number& rate(RateField field, int bin) const {
        return at<Number>(kFirstOfRates, field, bin);
    }

    // The smaller bin's unit, over the larger one's.
    GPUSIM_INLINE const float& unit_ratio(int difference) const {
        return unit.unit_ratios[padded_ - difference];
    }

  private:
    template <class Number>
    GPUSIM_INLINE Number& at(int first_slot, int field, int bin) const {
#ifdef __CUDACC__
        constexpr u32 kInASlot = 8 / sizeof(Number);
        const u32 offset = (first_slot + u32(field) / kInASlot) * (kTile * 8) + u32(field) % kInASlot * 4;
        return *reinterpret_cast<Number*>(memory_ + i64(bin) * stride_ + offset);
#else
        return reinterpret_cast<Number*>(memory_ + first_slot * stride_)[field * stride_ + kBlock + bin];
#endif
    }

    GPUSIM_INLINE static int slots_for(const LeapUnit& unit) {
        return kSlots + kJumpFields * (unit.longest_jump + 1);
    }

    const double* const masses_;
    const float* const shapes_;
#ifdef __CUDACC__
    const int padded_, stride_;
    char* const memory_;
#else
    const i64 padded_, stride_;
    double* const memory_;
#endif
};

// The droplets lie in the bins from `low` to `end`, and a step can reach those up to `top`. All but `end` are
// the starts of blocks, and `high` is the first from `end` on.
struct Extent {
    int low, end, high, top;
};

}  // namespace gpusim
