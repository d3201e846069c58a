// The bounds of one realization on a CPU thread. It runs one realization at a time, so it can keep every
// partial sum that a GPU thread would scan for.
#pragma once

#include <vector>

#include "bounds.hpp"
#include "host_vectors.hpp"

namespace gpusim {

// A short group's spare lanes have zero factors, so its running sums stay at their totals there.
struct GroupCache {
    Eight larger_factor[2];  // row, inner
    Eight column_factor, self_factor;
    Eight ceiling, self, column;
    Eight running_larger[2], running_column;
    Eight column_below;
};

class CachedSums {
  public:
    // `bins` is followed by a group's width of zeros.
    CachedSums(const ExactUnit& unit, const Bin* bins)
        : unit_(unit),
          bins_(bins),
          groups_(unit.coupling_stride),
          floors_(unit.bin_count + kGroupWidth),
          ceilings_(unit.bin_count + kGroupWidth),
          rows_(unit.coupling_stride),
          columns_(unit.coupling_stride),
          inners_(unit.coupling_stride),
          cumulative_(unit.coupling_stride / kGroupWidth + 1),
          reach_rows_(2 * highest_bit(greater(unit.coupling_stride, 16))) {
        for (int bin = 0; bin < unit.bin_count; ++bin) {
            const BinShape& shape = unit.shapes[bin];
            GroupCache& cache = groups_[shape.group];
            const int lane = bin - unit.group_start[shape.group];
            cache.larger_factor[0][lane] = shape.row;
            cache.larger_factor[1][lane] = shape.inner;
            cache.column_factor[lane] = shape.column;
            cache.self_factor[lane] = shape.self;
        }
        reach_.resize(unit.coupling_stride / kGroupWidth * reach_rows_);
        for (size_t row = 0; row < reach_.size(); ++row) {
            for (double& value : reach_[row].lanes) value = row % reach_rows_ ? infinity() : 0.0;
        }
    }

    void load() {
        blocks_ = 1;
        for (int group = 0; group < unit_.group_count; ++group) {
            sum_group(group);
            if (rows_[group] + inners_[group] > 0.0) blocks_ = group / kGroupWidth + 1;
        }
        longest_step_ = highest_bit(blocks_ * kGroupWidth - 1);
        sum_total(0);
    }

    // Whether a collision that took from two bins and gave to a third may have moved a ceiling.
    GPUSIM_INLINE bool is_stale(int larger, int smaller, int product) const {
        return bins_[larger].count <= floors_[larger] || bins_[smaller].count <= floors_[smaller] ||
               bins_[product].count > ceilings_[product];
    }

    // Summing all three groups costs less than guessing which of them changed.
    __attribute__((noinline)) void update(int larger, int smaller, int product) {
        const int lowest = unit_.shapes[smaller].group, highest = unit_.shapes[product].group;
        sum_group(lowest);
        sum_group(unit_.shapes[larger].group);
        sum_group(highest);
        if (GPUSIM_RARELY(highest >= blocks_ * kGroupWidth)) return load();
        sum_total(lowest / kGroupWidth);
    }

    GPUSIM_INLINE double total() const { return cumulative_[blocks_][kGroupWidth - 1]; }
    GPUSIM_INLINE const GroupCache& group(int index) const { return groups_[index]; }
    GPUSIM_INLINE double row_sum(int group) const { return rows_[group]; }

    // The first group whose running weight reaches the target.
    GPUSIM_INLINE int group_reaching(double target) const {
        int group = 0;
        for (int block = 1; block <= blocks_; ++block) group += count_below(cumulative_[block], target);
        return group;
    }

    GPUSIM_INLINE double weight_below(unsigned group) const {
        return reinterpret_cast<const double*>(cumulative_.data())[kGroupWidth - 1 + group];
    }

    // `group` itself if the target lies beyond all the smaller groups.
    GPUSIM_INLINE int partner_reaching(unsigned group, double target) const {
        const double* column = &reach_[group / kGroupWidth * reach_rows_][group % kGroupWidth];
        size_t found = 0;
        // By the sign of a difference of bits, because compilers turn any comparison here into a branch.
        const auto try_step = [&, limit = to_bits(target)](size_t step) {
            const size_t stride = step * kGroupWidth;
            found += stride & size_t(i64(to_bits(column[found + stride]) - limit) >> 63);
        };
        for (size_t step = longest_step_; GPUSIM_RARELY(step > 16); step /= 2) try_step(step);
#pragma GCC unroll 5
        for (size_t step = 16; step; step /= 2) try_step(step);
        return lesser(unsigned(found / kGroupWidth), group);
    }

  private:
    static int highest_bit(int value) { return 1 << (31 - __builtin_clz(value)); }

    GPUSIM_INLINE void sum_group(int group) {
        const int start = unit_.group_start[group];
        const Bin* bins = bins_ + start;
        GroupCache& cache = groups_[group];
        Eight ceilings, selves;
#pragma GCC unroll 4
        for (int part = 0; part < Eight::kVectors; ++part) {
            Doubles counts;
#pragma GCC unroll 8
            for (int lane = 0; lane < kLanes; ++lane) counts[lane] = bins[part * kLanes + lane].count;
            const Doubles ceiling = ceilings.vectors[part] = ceiling_of(counts);
            selves.vectors[part] = self_weight(cache.self_factor.vectors[part], ceiling);
            store(&floors_[start + part * kLanes], floor_of(counts));
            store(&ceilings_[start + part * kLanes], ceiling);
        }
        cache.ceiling = ceilings;
        cache.self = selves;
        cache.column = cache.column_factor * ceilings;
        cache.column_below = running_sum<false>(cache.column);
        cache.running_column = cache.column_below + cache.column;
        cache.running_larger[0] = running_sum<true>(cache.larger_factor[0] * ceilings);
        cache.running_larger[1] =
            running_sum<true>(ceilings * (cache.larger_factor[1] * cache.column_below + selves));
        rows_[group] = cache.running_larger[0][kGroupWidth - 1];
        columns_[group] = cache.running_column[kGroupWidth - 1];
        inners_[group] = cache.running_larger[1][kGroupWidth - 1];
    }

    // For each block of eight larger groups, row h of reach_ holds their coupled sums over the groups below
    // h. The rows past the block's own end stay infinite.
    GPUSIM_INLINE void sum_total(int first_block) {
        const size_t stride = unit_.coupling_stride;
        for (int block = first_block; block < blocks_; ++block) {
            Eight* reach = &reach_[block * reach_rows_ + first_block * kGroupWidth];
            const double* coupling = unit_.coupling + (first_block * stride + block) * kGroupWidth;
            const double* columns = &columns_[first_block * kGroupWidth];
            Eight sum = *reach;
            for (int partners = first_block; partners <= block; ++partners) {
#pragma GCC unroll 8
                for (int step = 0; step < kGroupWidth; ++step, coupling += stride) {
                    *++reach = sum = sum + Eight::load(coupling) * Eight::all(*columns++);
                }
            }
            const int first = block * kGroupWidth;
            const Eight weights = Eight::load(&rows_[first]) * sum + Eight::load(&inners_[first]);
            cumulative_[block + 1] = running_sum<true>(weights, cumulative_[block][kGroupWidth - 1]);
        }
    }

    const ExactUnit& unit_;
    const Bin* bins_;
    std::vector<GroupCache> groups_;
    std::vector<double> floors_, ceilings_;        // by bin
    std::vector<double> rows_, columns_, inners_;  // by group
    std::vector<Eight> cumulative_;                // by group, after a block of zeros
    const size_t reach_rows_;
    std::vector<Eight> reach_;
    int longest_step_ = 0;
    int blocks_ = 1;  // of eight groups, up to the highest that has any weight
};

}  // namespace gpusim
