// A realization at time zero.
#pragma once

#include "outputs.hpp"
#include "random.hpp"

namespace gpusim {

constexpr double kPoissonByRejectionFrom = 30.0;
constexpr double kRatioRoundsFrom = 1e12;  // above it, the rounding of count / mean would widen the law
constexpr double kWholeWithin = 1e-9;

// The number of unit-rate arrivals before `mean`.
GPUSIM_INLINE double poisson_by_arrivals(const Stream& stream, u64 first_draw, double mean) {
    double elapsed = 0.0;
    for (u32 count = 0;; ++count) {
        elapsed -= logarithm(uniform<52>(stream.bits(first_draw + count, kPoisson).first));
        if (elapsed >= mean) return count;
    }
}

// By Stirling's series, in a form that does not cancel at large means.
GPUSIM_INLINE double log_poisson_probability(double count, double mean) {
    if (count == 0.0) return -mean;
    const double square = count * count;
    const double correction = (1.0 / 12 - (1.0 / 360 - 1.0 / 1260 / square) / square) / count;
    const double gap = (count - mean) / (count + mean);
    const double log_ratio =
        mean > kRatioRoundsFrom && fabs(gap) < 0.17 ? twice_atanh(gap) : logarithm(count / mean);
    return (count - mean) - count * log_ratio - 0.5 * logarithm(6.283185307179586 * count) - correction;
}

// Hoermann's (1993) transformed rejection, PTRS, with the constants that NumPy's implementation gives.
GPUSIM_INLINE double poisson_by_rejection(const Stream& stream, u64 first_draw, double mean) {
    const double width = 0.931 + 2.53 * sqrt(mean);
    const double tail = 0.02483 * width - 0.059;
    const double height = 1.1239 + 1.1328 / (width - 3.4);
    for (u64 draw = first_draw;; ++draw) {
        const RandomBits bits = stream.bits(draw, kPoisson);
        const double position = uniform<52>(bits.first) - 0.5;
        const double margin = 0.5 - fabs(position);
        const double count = floor((2.0 * tail / margin + width) * position + mean + 0.43);
        const double level = uniform<52>(bits.second) * height / (tail / (margin * margin) + width);
        if (count >= 0.0 && logarithm(level) <= log_poisson_probability(count, mean)) return count;
    }
}

// Rounds expected counts to whole ones, by systematic sampling along the bins.
class Rounding {
  public:
    GPUSIM_INLINE explicit Rounding(double offset) : offset_(offset) {}

    GPUSIM_INLINE double next(double expected) {
        fractions_ += expected - floor(expected);
        const double whole = rint(fractions_), before = extras_;
        extras_ = floor((fabs(fractions_ - whole) < kWholeWithin ? whole : fractions_) + offset_);
        return floor(expected) + (extras_ - before);
    }

  private:
    double offset_, fractions_ = 0.0, extras_ = 0.0;
};

GPUSIM_INLINE Bin initial_bin(const Unit& unit, const Stream& stream, Rounding& rounding, int bin,
                              Bin expected, bool has_gift) {
    if (unit.count_rule == kFractional || expected.count == 0.0) return expected;
    double count;
    if (unit.count_rule == kRounded) {
        count = rounding.next(expected.count);
    } else if (expected.count < kPoissonByRejectionFrom) {
        count = poisson_by_arrivals(stream, u64(bin) << 32, expected.count);
    } else {
        count = poisson_by_rejection(stream, u64(bin) << 32, expected.count);
    }
    if (has_gift) count += 1.0;
    return {count, count * clamp(expected.mass / expected.count, unit.edges[bin], unit.edges[bin + 1])};
}

GPUSIM_INLINE Stream stream_of(const Unit& unit, int member) {
    return {unit.seed, u64(unit.ledgers[member].stream)};
}

GPUSIM_INLINE void clear_trends(const Unit& unit, int member) {
    for (int index = 0; index < unit.bin_count * unit.trend_count; ++index)
        unit.trends_of(member)[index] = 0.0f;
}

GPUSIM_INLINE void restart_clock(const Unit& unit, Ledger& ledger) {
    ledger.clock = unit.until;
    ++ledger.proposals;
}

// Whether it is a column's ground, or the tally above its top.
GPUSIM_INLINE bool is_border(const Unit& unit, const Ledger& ledger) {
    return unit.levels && (ledger.stream >> 32 == 0 || ledger.stream >> 32 > unit.levels);
}

// A realization of a missing cloud has halted before time zero, and so is never seen.
GPUSIM_INLINE void start(const StartedUnit& unit, int member) {
    const int cloud = member / unit.per_cloud;
    const Bin* expected = unit.expected + i64(cloud) * unit.bin_count;
    const bool is_known = !is_missing(expected[0].count);
    Ledger ledger = {};
    ledger.stream = unit.streams[cloud] + member % unit.per_cloud;
    const Stream stream = {unit.seed, u64(ledger.stream)};
    Rounding rounding(uniform<32>(stream.bits(0, kRounding).first));
    Bin* bins = unit.bins_of(member);
    const int gift = unit.gifts ? int(unit.gifts[member]) : -1;
    for (int index = 0; index < unit.bin_count; ++index) {
        bins[index] = is_known ? initial_bin(unit, stream, rounding, index, expected[index], index == gift)
                               : Bin{0.0, 0.0};
    }
    clear_trends(unit, member);
    judge_milestones(unit, bins, ledger);
    if (is_border(unit, ledger)) {
        ledger.advanced_to = infinity();
    } else if (unit.levels) {
        ledger.rain_onset_time = ledger.first_raindrop_time = -1.0;  // so that no step waits for them
    }
    if (!is_known) {
        ledger.halted = 1;
        ledger.clock = -1.0;
    }
    unit.ledgers[member] = ledger;
}

}  // namespace gpusim
