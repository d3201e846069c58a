// The bounds of one realization in each lane of a vector, and the proposals that they give. The sums run in
// the order of bounds.hpp, down the lanes instead of across them.
#pragma once

#include <algorithm>
#include <vector>

#include "bounds.hpp"
#include "host_places.hpp"

namespace gpusim {

static_assert(kGroupWidth == kLanes, "A vector also holds one group of one realization.");

struct LaneDraws {
    Doubles groups, larger_bin, smaller_bin, acceptance, larger_droplet, smaller_droplet, wait;
};

struct LaneProposals {
    Indices larger, smaller;
    Doubles threshold;
};

class LaneBounds {
  public:
    // Each lane's bins follow the last lane's after `stride` bins, and end in a group's width of zeros.
    LaneBounds(const ExactUnit& unit, const Bin* bins, int stride)
        : unit_(unit),
          bins_(bins),
          stride_(stride),
          factors_(unit.group_count),
          couplings_(unit.group_count * unit.coupling_stride + 1),
          terms_(unit.group_count * kLanes),
          sums_(unit.coupling_stride),
          stale_((unit.group_count + 4) * kLanes + 1) {
        for (int bin = 0; bin < unit.bin_count; ++bin) {
            const BinShape& shape = unit.shapes[bin];
            Factors& factors = factors_[shape.group];
            const int slot = bin - unit.group_start[shape.group];
            factors.row[slot] = shape.row;
            factors.inner[slot] = shape.inner;
            factors.column[slot] = shape.column;
            factors.self[slot] = shape.self;
        }
        for (int group = 0; group < unit.group_count; ++group) {
            factors_[group].first_bin = unit.group_start[group];
            for (int partner = 0; partner < group; ++partner) {
                couplings_[group * unit.coupling_stride + partner] =
                    unit.coupling[partner * unit.coupling_stride + group];
            }
        }
        for (int lane = 0; lane < kLanes; ++lane) lanes_[lane] = lane;
    }

    // Between two refreshes, a lane has room for this and three more marks.
    void mark_all(int lane) {
        for (int group = 0; group < unit_.group_count; ++group) mark(group, lane);
        while (highest_ > 0 && !in_any_lane(sums_[highest_].row + sums_[highest_].inner > 0.0)) --highest_;
    }

    void mark(int group, int lane) { stale_[stale_count_++] = group * kLanes + lane; }

    GPUSIM_INLINE void mark(Indices group, Conditions is_stale) {
        const Places places(group * kLanes + lanes_);
        const unsigned lanes = lanes_where(is_stale);
        int count = stale_count_;
        GPUSIM_UNROLL
        for (int lane = 0; lane < kLanes; ++lane) {
            stale_[count] = places[lane];
            count += lanes >> lane & 1;
        }
        stale_count_ = count;
    }

    GPUSIM_INLINE void refresh() {
        if (stale_count_ == 0) return;
        std::fill_n(&stale_[stale_count_], kLanes, i64(stale_[0]));
        for (int first = 0; first < stale_count_; first += kLanes) sum_groups(&stale_[first]);
        stale_count_ = 0;
        sum_total();
    }

    GPUSIM_INLINE Doubles total() const { return total_; }

    // A lane with no weight gets some pair of real bins.
    GPUSIM_PHASE LaneProposals propose(const LaneDraws& draws) const {
        const Doubles target = draws.groups * total_;
        Indices group = {};
        Doubles below = {}, row = sums_[0].row;
        for (int each = 0; each < highest_; ++each) {
            const auto is_past = sums_[each].running < target;
            group = is_past ? group + 1 : group;
            below = is_past ? sums_[each].running : below;
            row = is_past ? sums_[each + 1].row : row;
        }
        const Doubles partner_target = (target - below) / row;
        const Places coupling_row(group * unit_.coupling_stride);
        Indices partner = {};
        Doubles reach = {};
        for (int first = 0; first < highest_; first += 4) {
            Doubles couplings[4];
            coupling_row.read<4>(&couplings_[first], couplings);
            GPUSIM_UNROLL
            for (int step = 0; step < 4; ++step) {
                reach += couplings[step] * sums_[first + step].column;
                partner = reach < partner_target ? partner + 1 : partner;
            }
        }
        return choose_bins(draws, group, lesser(partner, group));
    }

  private:
    // A short group's spare slots have zero factors.
    struct Factors {
        Doubles row, inner, column, self;
        i64 first_bin;
    };
    struct Terms {
        Doubles ceiling, self, column;
    };
    struct Sums {
        Doubles row, column, inner, running;
    };
    static constexpr int kFactorsSize = sizeof(Factors) / 8, kTermsSize = sizeof(Terms) / 8;

    GPUSIM_INLINE LaneProposals choose_bins(const LaneDraws& draws, Indices group, Indices partner) const {
        const auto is_inner = partner == group;
        const Places own((group * kLanes + lanes_) * kTermsSize),
            other((partner * kLanes + lanes_) * kTermsSize);
        const Indices factors_at = group * kFactorsSize;
        const Places own_factors(is_inner ? factors_at + kGroupWidth : factors_at);  // inner or row
        Doubles ceilings[8], selves[8], columns[8], factors[8], running[8], columns_below[9];
        own.read<8>(&terms_[0].ceiling, ceilings);
        own.read<8>(&terms_[0].self, selves);
        other.read<8>(&terms_[0].column, columns);
        own_factors.read<8>(&factors_[0].row, factors);
        columns_below[0] = Doubles{};
        GPUSIM_UNROLL
        for (int slot = 0; slot < 8; ++slot) {
            const Doubles each =
                is_inner ? factors[slot] * columns_below[slot] + selves[slot] : factors[slot];
            running[slot] = slot ? running[slot - 1] + ceilings[slot] * each : ceilings[slot] * each;
            columns_below[slot + 1] = slot ? columns_below[slot] + columns[slot] : columns[slot];
        }

        const Doubles larger_target = draws.larger_bin * running[7];
        Indices larger = Indices(Places(factors_at).read_one(&factors_[0].first_bin));
        Doubles ceiling = ceilings[0], self = selves[0], factor = factors[0], column_below = {};
        GPUSIM_UNROLL
        for (int slot = 1; slot < 8; ++slot) {
            const auto is_past = running[slot - 1] < larger_target;
            larger = is_past ? larger + 1 : larger;
            ceiling = is_past ? ceilings[slot] : ceiling;
            self = is_past ? selves[slot] : self;
            factor = is_past ? factors[slot] : factor;
            column_below = is_past ? columns_below[slot] : column_below;
        }

        const Doubles coupling = Places(group * unit_.coupling_stride + partner).read_one(couplings_.data());
        const Doubles scale = is_inner ? factor : factor * coupling;
        const Doubles smaller_target =
            draws.smaller_bin * (is_inner ? scale * column_below + self : scale * columns_below[8]);
        Indices smaller = Indices(Places(partner * kFactorsSize).read_one(&factors_[0].first_bin));
        Doubles column = columns[0];
        GPUSIM_UNROLL
        for (int slot = 1; slot < 8; ++slot) {
            const auto is_past = columns_below[slot] * scale < smaller_target;
            smaller = is_past ? smaller + 1 : smaller;
            column = is_past ? columns[slot] : column;
        }
        const Doubles bound = ceiling * (smaller >= larger ? self : scale * column);
        return {larger, lesser(smaller, larger),
                bound > 0.0 ? bound * draws.acceptance : every<Doubles>(infinity())};
    }

    // Takes a vector's worth of stale groups, of any lanes.
    GPUSIM_PHASE void sum_groups(const i64* stale) {
        Doubles rows[kLanes];
        int highest = highest_;
        GPUSIM_UNROLL
        for (int job = 0; job < kLanes; ++job) {
            const u64 group = u64(stale[job]) / kLanes, lane = u64(stale[job]) % kLanes;
            const Factors& factors = factors_[group];
            const Bin* bins = bins_ + lane * stride_ + factors.first_bin;
            Terms& terms = terms_[stale[job]];
            const Doubles ceilings = ceiling_of(counts_of(bins));
            terms = {ceilings, self_weight(factors.self, ceilings), factors.column * ceilings};

            rows[job] = factors.row * ceilings;
        }
        Indices jobs;
        std::memcpy(&jobs, stale, sizeof jobs);
        const Places own(jobs * kTermsSize), own_factors(Indices(BitLanes(jobs) / kLanes) * kFactorsSize);
        Doubles row_terms[8], ceilings[8], selves[8], columns[8], factors[8], row = {}, column = {},
                                                                              inner = {};
        Places(lanes_ * kGroupWidth).read<8>(rows, row_terms);
        own.read<8>(&terms_[0].ceiling, ceilings);
        own.read<8>(&terms_[0].self, selves);
        own.read<8>(&terms_[0].column, columns);
        own_factors.read<8>(&factors_[0].inner, factors);
        GPUSIM_UNROLL
        for (int slot = 0; slot < 8; ++slot) {
            inner += ceilings[slot] * (factors[slot] * column + selves[slot]);
            row += row_terms[slot];
            column += columns[slot];
        }
        struct {
            Doubles row, column, inner;
        } found = {row, column, inner};
        asm("" : "+m"(found));  // single lanes are cheaper to load than to extract
        const unsigned occupied = lanes_where(row + inner > 0.0);
        GPUSIM_UNROLL
        for (int job = 0; job < kLanes; ++job) {
            const int group = u64(stale[job]) / kLanes, lane = u64(stale[job]) % kLanes;
            sums_[group].row[lane] = found.row[job];
            sums_[group].column[lane] = found.column[job];
            sums_[group].inner[lane] = found.inner[job];
            if (GPUSIM_RARELY((group > highest) & (occupied >> job))) highest = group;
        }
        highest_ = highest;
    }

    GPUSIM_INLINE static Doubles counts_of(const Bin* bins) {
        Doubles halves[2];
        std::memcpy(halves, bins, sizeof halves);
        return _mm512_permutex2var_pd(halves[0], _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), halves[1]);
    }

    // The coupling is zero from the diagonal on, so four larger groups can share a loop.
    GPUSIM_PHASE void sum_total() {
        Doubles running = {};
        for (int first = 0; first <= highest_; first += 4) {
            Doubles reach[4] = {};
            const double* coupling = unit_.coupling + first;
            for (int partner = 0; partner < first + 3; ++partner, coupling += unit_.coupling_stride) {
                GPUSIM_UNROLL
                for (int step = 0; step < 4; ++step) reach[step] += coupling[step] * sums_[partner].column;
            }
            GPUSIM_UNROLL
            for (int step = 0; step < 4; ++step) {
                Sums& sums = sums_[first + step];
                sums.running = running += sums.row * reach[step] + sums.inner;
            }
        }
        total_ = running;
    }

    const ExactUnit& unit_;
    const Bin* const bins_;
    const int stride_;
    std::vector<Factors> factors_;   // [group]
    std::vector<double> couplings_;  // [larger group][smaller group]
    std::vector<Terms> terms_;       // [group][lane]
    std::vector<Sums> sums_;         // [group]
    std::vector<i64> stale_;         // indices into terms_
    int stale_count_ = 0;
    int highest_ = 0;  // no lane has weight in any later group
    Indices lanes_;
    Doubles total_ = {};
};

}  // namespace gpusim
