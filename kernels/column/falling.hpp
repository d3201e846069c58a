// The fall of a column's drops in one step. gpusim/_method/falling.py explains it.
#pragma once

#include "../chance.hpp"
#include "../parabolas.hpp"
#include "../start.hpp"
#include "../workspace.hpp"

namespace gpusim {

constexpr double kRootOfThree = 1.7320508075688772, kFarthestFall = 1e15;

struct FallingUnit : Unit {
    double began, ended;  // the step, in whose middle `until` lies
    double level_depth, onset_rain;
    int columns, strands;  // a strand is one bin of one column, through all its rows
    int is_periodic, ends_at_output;
    int is_busy_if_empty, is_busy_if_occupied;  // whether a level has work between two falls
};

// The drops of a bin, which fall `levels` levels if they are slow, and else one more.
template <class Real>
struct Parting {
    Real levels, slow_count, slow_mass, fast_count, fast_mass;
};

// A strand, or in each lane of a vector that of the next bin.
template <class Real>
class Strands {
  public:
    static constexpr int kWidth = sizeof(Real) / sizeof(double);

    // The drops gather in `arrived`, as [row times `stride`][lane].
    GPUSIM_INLINE Strands(const FallingUnit& unit, int column, int first_bin, Bin* arrived, i64 stride)
        : unit_(unit),
          column_(column),
          first_bin_(first_bin),
          lanes_(lesser(int(kWidth), unit.bin_count - first_bin)),
          arrived_(arrived),
          stride_(stride),
          per_speed_((unit.ended - unit.began) / unit.level_depth),
          lower_(by_lane([&](int bin) { return unit.edges[bin]; })),
          upper_(by_lane([&](int bin) { return unit.edges[bin + 1]; })) {
        for (int lane = 0; lane < kWidth; ++lane)
            lane_of<u64>(draw_, lane) = u64(unit.ledgers[column].steps) << 24 | u64(first_bin + lane) << 12;
    }

    GPUSIM_INLINE void fall() const {
        const Real inflow = by_lane([&](int bin) { return unit_.inflow[bin].count; });
        int lowest = 1;
        GPUSIM_KEEP_LOOP
        while (lowest <= unit_.levels && !in_any_lane(counts_in(lowest) > 0.0)) ++lowest;
        if (lowest > unit_.levels && !in_any_lane(inflow > 0.0)) return;

        GPUSIM_KEEP_LOOP
        for (int row = 0; row < unit_.levels + 2; ++row) {
            for (int lane = 0; lane < kWidth; ++lane) arrived_[row * stride_ + lane] = {0.0, 0.0};
        }
        const Parabola<Real> levels = levels_fallen();
        GPUSIM_KEEP_LOOP
        for (int row = lowest; row <= unit_.levels; ++row) fall_from(row, levels);
        if (in_any_lane(inflow > 0.0)) enter(inflow);
        GPUSIM_KEEP_LOOP
        for (int row = 0; row < unit_.levels + 2; ++row) settle_in(row);
    }

  private:
    // Lanes beyond the grid repeat its last bin, and what they find is not used.
    template <class OfBin>
    GPUSIM_INLINE Real by_lane(OfBin of_bin) const {
        Real values;
        GPUSIM_UNROLL
        for (int lane = 0; lane < kWidth; ++lane)
            lane_of<double>(values, lane) = of_bin(first_bin_ + lesser(lane, lanes_ - 1));
        return values;
    }

    GPUSIM_INLINE Bin* bins_in(int row) const { return unit_.bins_of(row * unit_.columns + column_); }

    GPUSIM_INLINE Real counts_in(int row) const {
        const Bin* bins = bins_in(row);
        return by_lane([=](int bin) { return bins[bin].count; });
    }

    GPUSIM_INLINE StepBits<Real> bits_of(int row) const {
        StepBits<Real> bits;
        const u64 stream = unit_.ledgers[row * unit_.columns + column_].stream;
        draw_bits(unit_.seed, BitsOf<Real>{} + stream, draw_, kFalling, bits.first, bits.second);
        return bits;
    }

    GPUSIM_INLINE Parabola<Real> levels_fallen() const {
        const auto at = [&](int node) GPUSIM_INLINE_LAMBDA {
            return by_lane([&](int bin) { return unit_.fall_speeds[2 * bin + node]; }) * per_speed_;
        };
        const Real low = at(0), middle = at(1), first = middle - low, second = at(2) - middle;
        return {low, 3.0 * first - second, 2.0 * (second - first)};
    }

    GPUSIM_INLINE Parting<Real> part(const Parabola<Real>& fallen, Real count, Real mass,
                                     BitsOf<Real> bits) const {
        const BinLaw<Real> law = fit_law(lower_, upper_, count, mass);
        const Real deviation = unit_.removal_law == kExponential ? law.deviation : Real{};
        Real mean, moment;
        fallen.average(law.mean, deviation * deviation, mean, moment);
        const Real levels = whole_part(mean), chance = mean - levels, reach = kRootOfThree * deviation;
        const Real fast = binomial_count(count, chance, bits);
        const Real lead =
            lesser(greater(divided(moment - law.mean * mean, chance * (1.0 - chance)), -reach), reach);
        const Real each =
            divided(mass, count) + (upper_ - lower_) * lead * ((count - fast) / at_least(count - 1.0, 1.0));
        Real slow = count, slow_mass = mass;
        const Real fast_mass =
            take_from(lower_, upper_, slow, slow_mass, fast, fast * lesser(greater(each, lower_), upper_));
        return {at_most(levels, kFarthestFall), slow, slow_mass, fast, where(fast > 0.0, fast_mass)};
    }

    GPUSIM_INLINE void add(i64 row, int lane, Real& counts, Real& masses) const {
        if (row < 1) row = unit_.is_periodic ? unit_.levels + row % unit_.levels : 0;
        Bin& bin = arrived_[row * stride_ + lane];
        bin = {bin.count + lane_of<double>(counts, lane), bin.mass + lane_of<double>(masses, lane)};
    }

    GPUSIM_INLINE void fall_from(int row, const Parabola<Real>& levels) const {
        const Real count = counts_in(row);
        if (!in_any_lane(count > 0.0)) return;
        const Bin* bins = bins_in(row);
        Parting<Real> parts =
            part(levels, count, by_lane([=](int bin) { return bins[bin].mass; }), bits_of(row).first);
        GPUSIM_UNROLL
        for (int lane = 0; lane < kWidth; ++lane) {
            const i64 target = row - i64(lane_of<double>(parts.levels, lane));
            add(target, lane, parts.slow_count, parts.slow_mass);
            add(target - 1, lane, parts.fast_count, parts.fast_mass);
        }
    }

    GPUSIM_INLINE void enter(Real inflow) const {
        const Real reach = by_lane([&](int bin) { return unit_.inflow[bin].speed; }) * per_speed_;
        const Real each = by_lane([&](int bin) { return unit_.inflow[bin].mass; });
        GPUSIM_KEEP_LOOP
        for (int row = int(unit_.levels); row >= 0; --row) {
            const Real left = at_least(reach - double(unit_.levels - row), 0.0);
            const Real expected = inflow * (row ? at_most(left, 1.0) : left);
            if (!in_any_lane(expected > 0.0)) return;
            Real drops = poisson_count(expected, bits_of(row).second), water = drops * each;
            for (int lane = 0; lane < kWidth; ++lane) {
                add(row, lane, drops, water);
                add(unit_.levels + 1, lane, drops, water);
            }
        }
    }

    GPUSIM_INLINE void settle_in(int row) const {
        Bin* bins = bins_in(row) + first_bin_;
        const bool keeps_its_drops = row == 0 || row > unit_.levels;
        for (int lane = 0; lane < lanes_; ++lane) {
            Bin bin = arrived_[row * stride_ + lane];
            if (keeps_its_drops) bin = {bins[lane].count + bin.count, bins[lane].mass + bin.mass};
            const double* edges = unit_.edges + first_bin_ + lane;
            bins[lane] = {bin.count, clamp(bin.mass, edges[0] * bin.count, edges[1] * bin.count)};
        }
    }

    const FallingUnit& unit_;
    const int column_, first_bin_, lanes_;
    Bin* const arrived_;
    const i64 stride_;
    const double per_speed_;
    const Real lower_, upper_;
    BitsOf<Real> draw_;
};

GPUSIM_INLINE void note_landing(const FallingUnit& unit, const Bin* bins, Ledger& ground) {
    double water = 0.0;
    for (int bin = 0; bin < unit.bin_count; ++bin) water += bins[bin].mass;
    if (water >= unit.onset_rain && is_missing(ground.rain_onset_time)) {
        const double part = (unit.onset_rain - ground.fallout) / (water - ground.fallout);
        ground.rain_onset_time = unit.began + (unit.ended - unit.began) * part;
    }
    if (ground.step_length == 0.0) {
        ground.step_began = unit.began;
        ground.rain_fallout = ground.fallout;
    }
    ground.step_length = unit.ends_at_output ? 0.0 : unit.ended - unit.began;
    ground.fallout = water;
    ground.clock = unit.ended;
    ++ground.steps;
}

// Once every strand of its column has fallen.
GPUSIM_INLINE void end_fall(const FallingUnit& unit, int member) {
    Ledger& ledger = unit.ledgers[member];
    const Bin* bins = unit.bins_of(member);
    if (member < unit.columns) note_landing(unit, bins, ledger);
    if (is_border(unit, ledger)) return;
    bool is_empty = true;
    for (int bin = 0; is_empty && bin < unit.bin_count; ++bin) is_empty = bins[bin].count == 0.0;
    const bool is_busy = is_empty ? unit.is_busy_if_empty : unit.is_busy_if_occupied;
    if (ledger.trend_span != 0.0) clear_trends(unit, member);
    ledger.trend_span = 0.0;
    restart_clock(unit, ledger);
    ledger.advanced_to = is_busy ? unit.until : infinity();
}

}  // namespace gpusim
