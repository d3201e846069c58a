// The sums that a CPU thread searches when it has a realization in each lane of a vector. They run in the
// order of bounds.hpp, down the lanes instead of across them.
#pragma once

#include <algorithm>
#include <vector>

#include "host_factors.hpp"
#include "host_places.hpp"
#include "search.hpp"

namespace gpusim {

static_assert(kGroupWidth == kLanes, "A vector also holds one group of one realization.");

class LaneSums {
  public:
    // Each lane's bins follow the last lane's after `stride` bins, and end in a group's width of zeros.
    LaneSums(const ExactUnit& unit, const Bin* bins, int stride)
        : unit_(unit),
          bins_(bins),
          stride_(stride),
          couplings_(unit.group_count * unit.coupling_stride + 1),
          terms_(unit.group_count * kLanes),
          sums_(unit.coupling_stride),
          stale_((unit.group_count + 4) * kLanes + 1) {
        factors_.reserve(unit.group_count);
        for (int group = 0; group < unit.group_count; ++group) {
            factors_.emplace_back(unit, group);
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

    // A lane with no weight finds real groups and bins all the same.
    GPUSIM_INLINE FoundGroup<Doubles> group_reaching(Doubles target) const {
        Indices group = {};
        Doubles below = {}, row = sums_[0].row;
        for (int each = 0; each < highest_; ++each) {
            const auto is_past = sums_[each].running < target;
            group = is_past ? group + 1 : group;
            below = is_past ? sums_[each].running : below;
            row = is_past ? sums_[each + 1].row : row;
        }
        return {group, below, row};
    }

    GPUSIM_INLINE Indices partner_reaching(Indices group, Doubles target) const {
        const Places coupling_row(group * unit_.coupling_stride);
        Indices partner = {};
        Doubles reach = {};
        for (int first = 0; first < highest_; first += 4) {
            Doubles couplings[4];
            coupling_row.read<4>(&couplings_[first], couplings);
            GPUSIM_UNROLL
            for (int step = 0; step < 4; ++step) {
                reach += couplings[step] * sums_[first + step].column;
                partner = reach < target ? partner + 1 : partner;
            }
        }
        return partner;
    }

    // Each lane's two groups, transposed so that a vector holds one slot of them all.
    class Pair {
      public:
        GPUSIM_INLINE Pair(const LaneSums& sums, Indices group, Indices partner)
            : sums_(sums), group_(group), partner_(partner) {
            const Places own((group * kLanes + sums.lanes_) * kTermsSize),
                other((partner * kLanes + sums.lanes_) * kTermsSize);
            const Indices factors_at = group * kFactorsSize;
            const Places own_factors(is_inner() ? factors_at + kGroupWidth : factors_at);  // inner or row
            own.read<kGroupWidth>(&sums.terms_[0].ceiling, ceilings_);
            own.read<kGroupWidth>(&sums.terms_[0].self, selves_);
            other.read<kGroupWidth>(&sums.terms_[0].column, columns_);
            own_factors.read<kGroupWidth>(&sums.factors_[0].larger[0], factors_);
            columns_below_[0] = Doubles{};
            GPUSIM_UNROLL
            for (int slot = 0; slot < kGroupWidth; ++slot) {
                const Doubles term =
                    ceilings_[slot] *
                    (is_inner() ? factors_[slot] * columns_below_[slot] + selves_[slot] : factors_[slot]);
                running_[slot] = slot ? running_[slot - 1] + term : term;
                columns_below_[slot + 1] = slot ? columns_below_[slot] + columns_[slot] : columns_[slot];
            }
        }

        GPUSIM_INLINE Conditions is_inner() const { return partner_ == group_; }
        GPUSIM_INLINE Doubles larger_sum() const { return running_[kGroupWidth - 1]; }
        GPUSIM_INLINE Doubles column_sum() const { return columns_below_[kGroupWidth]; }

        GPUSIM_INLINE Doubles coupling() const {
            return Places(group_ * sums_.unit_.coupling_stride + partner_).read_one(sums_.couplings_.data());
        }

        GPUSIM_INLINE LargerBin<Doubles> larger_reaching(Doubles target) const {
            LargerBin<Doubles> found = {first_bin(group_), factors_[0], ceilings_[0], selves_[0], Doubles{}};
            GPUSIM_UNROLL
            for (int slot = 1; slot < kGroupWidth; ++slot) {
                const auto is_past = running_[slot - 1] < target;
                found.index = is_past ? found.index + 1 : found.index;
                found.factor = is_past ? factors_[slot] : found.factor;
                found.ceiling = is_past ? ceilings_[slot] : found.ceiling;
                found.self = is_past ? selves_[slot] : found.self;
                found.column_below = is_past ? columns_below_[slot] : found.column_below;
            }
            return found;
        }

        GPUSIM_INLINE SmallerBin<Doubles> smaller_reaching(Indices, Doubles scale, Doubles target) const {
            SmallerBin<Doubles> found = {first_bin(partner_), columns_[0]};
            GPUSIM_UNROLL
            for (int slot = 1; slot < kGroupWidth; ++slot) {
                const auto is_past = columns_below_[slot] * scale < target;
                found.index = is_past ? found.index + 1 : found.index;
                found.column = is_past ? columns_[slot] : found.column;
            }
            return found;
        }

      private:
        GPUSIM_INLINE Indices first_bin(Indices group) const {
            return Indices(Places(group * kFactorsSize).read_one(&sums_.factors_[0].first_bin));
        }

        const LaneSums& sums_;
        Indices group_, partner_;
        Doubles ceilings_[kGroupWidth], selves_[kGroupWidth], factors_[kGroupWidth], running_[kGroupWidth];
        Doubles columns_[kGroupWidth], columns_below_[kGroupWidth + 1];  // the partner's
    };

    GPUSIM_INLINE Pair pair_of(Indices group, Indices partner) const { return {*this, group, partner}; }

  private:
    struct Terms {
        Doubles ceiling, self, column;
    };
    struct Sums {
        Doubles row, column, inner, running;
    };
    static constexpr int kFactorsSize = sizeof(GroupFactors) / 8, kTermsSize = sizeof(Terms) / 8;

    // Takes a vector's worth of stale groups, of any lanes.
    GPUSIM_PHASE void sum_groups(const i64* stale) {
        Doubles rows[kLanes];
        int highest = highest_;
        GPUSIM_UNROLL
        for (int job = 0; job < kLanes; ++job) {
            const u64 group = u64(stale[job]) / kLanes, lane = u64(stale[job]) % kLanes;
            const GroupFactors& factors = factors_[group];
            const Bin* bins = bins_ + lane * stride_ + factors.first_bin;
            Terms& terms = terms_[stale[job]];
            const Doubles ceilings = ceiling_of(firsts_of(&bins->count));
            terms = {ceilings, self_weight(factors.self.vectors[0], ceilings),
                     factors.column.vectors[0] * ceilings};
            rows[job] = factors.larger[0].vectors[0] * ceilings;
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
        own_factors.read<8>(&factors_[0].larger[1], factors);
        GPUSIM_UNROLL
        for (int slot = 0; slot < 8; ++slot) {
            inner += inner_term(factors[slot], ceilings[slot], selves[slot], column);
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
    std::vector<GroupFactors> factors_;  // [group]
    std::vector<double> couplings_;      // [larger group][smaller group]
    std::vector<Terms> terms_;           // [group][lane]
    std::vector<Sums> sums_;             // [group]
    std::vector<i64> stale_;             // indices into terms_
    int stale_count_ = 0;
    int highest_ = 0;  // no lane has weight in any later group
    Indices lanes_;
    Doubles total_ = {};
};

}  // namespace gpusim
