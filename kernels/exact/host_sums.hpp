// The sums that a CPU thread searches when it runs one realization at a time. It can keep every partial sum
// that a GPU thread would scan for.
#pragma once

#include <vector>

#include "host_factors.hpp"
#include "search.hpp"

namespace gpusim {

struct GroupCache {
    GroupFactors factors;
    Eight ceiling = {}, self = {}, column = {};
    Eight running_larger[2] = {}, running_column = {};
    Eight column_below = {};
};

class CachedSums {
  public:
    // `bins` is followed by a group's width of zeros.
    CachedSums(const ExactUnit& unit, const Bin* bins)
        : unit_(unit),
          bins_(bins),
          floors_(unit.bin_count + kGroupWidth),
          ceilings_(unit.bin_count + kGroupWidth),
          rows_(unit.coupling_stride),
          columns_(unit.coupling_stride),
          inners_(unit.coupling_stride),
          cumulative_(unit.coupling_stride / kGroupWidth + 1),
          reach_rows_(2 * highest_bit(greater(unit.coupling_stride, 16))) {
        groups_.reserve(unit.group_count);
        for (int group = 0; group < unit.group_count; ++group) groups_.push_back({{unit, group}});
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

    GPUSIM_INLINE FoundGroup<double> group_reaching(double target) const {
        unsigned group = 0;
        for (int block = 1; block <= blocks_; ++block) group += count_below(cumulative_[block], target);
        const double* cumulative = reinterpret_cast<const double*>(cumulative_.data());
        return {int(group), cumulative[kGroupWidth - 1 + group], rows_[group]};
    }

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
        return found / kGroupWidth;
    }

    struct Pair {
        const GroupCache *own, *other;
        const double* coupled;
        bool inner;

        GPUSIM_INLINE bool is_inner() const { return inner; }
        GPUSIM_INLINE double larger_sum() const { return own->running_larger[inner][kGroupWidth - 1]; }
        GPUSIM_INLINE double coupling() const { return *coupled; }
        GPUSIM_INLINE double column_sum() const { return other->running_column[kGroupWidth - 1]; }

        GPUSIM_INLINE LargerBin<double> larger_reaching(double target) const {
            const int slot = count_below(own->running_larger[inner], target);
            return {int(own->factors.first_bin) + slot, own->factors.larger[inner][slot], own->ceiling[slot],
                    own->self[slot], own->column_below[slot]};
        }

        GPUSIM_INLINE SmallerBin<double> smaller_reaching(int, double scale, double target) const {
            const unsigned slot = count_below(other->running_column * Eight::all(scale), target);
            return {int(other->factors.first_bin + slot), other->column[slot % kGroupWidth]};
        }
    };

    GPUSIM_INLINE Pair pair_of(int group, int partner) const {
        return {&groups_[group], &groups_[partner], &unit_.coupling[partner * unit_.coupling_stride + group],
                partner == group};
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
            selves.vectors[part] = self_weight(cache.factors.self.vectors[part], ceiling);
            store(&floors_[start + part * kLanes], floor_of(counts));
            store(&ceilings_[start + part * kLanes], ceiling);
        }
        cache.ceiling = ceilings;
        cache.self = selves;
        cache.column = cache.factors.column * ceilings;
        cache.column_below = running_sum<false>(cache.column);
        cache.running_column = cache.column_below + cache.column;
        cache.running_larger[0] = running_sum<true>(cache.factors.larger[0] * ceilings);
        cache.running_larger[1] =
            running_sum<true>(inner_term(cache.factors.larger[1], ceilings, selves, cache.column_below));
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
