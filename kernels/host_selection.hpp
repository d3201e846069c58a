// Proposals for a CPU thread. It runs one realization at a time, so it can keep every partial sum that a
// GPU thread would scan for, and search them without branches.
#pragma once

#include <vector>

#include "bounds.hpp"
#include "host_vectors.hpp"

namespace gpusim {

class CachingSelector {
  public:
    explicit CachingSelector(const Unit& unit)
        : unit_(unit),
          stride_(unit.coupling_stride),
          levels_(unit.bin_count + 1),
          groups_(unit.group_count),
          totals_(4 * stride_),
          reach_((stride_ + 1) * stride_) {}

    void load(const Bin* bins) {
        for (int bin = 0; bin < unit_.bin_count; ++bin) set_level(bin, bins[bin].count);
        top_ = 0;
        for (int group = 0; group < unit_.group_count; ++group) sum_group(group);
        sum_total(0);
    }

    double total() const { return total_; }

    // Whether a collision that took from two bins and gave to a third may have moved a ceiling.
    GPUSIM_INLINE bool is_stale(const Bin* bins, int larger, int smaller, int product) const {
        return !is_below(levels_[larger].floor, bins[larger].count) |
               !is_below(levels_[smaller].floor, bins[smaller].count) |
               is_below(levels_[product].ceiling, bins[product].count);
    }

    __attribute__((noinline)) void update(const Bin* bins, int larger, int smaller, int product) {
        int lowest = unit_.group_count;
        for (const int bin : {product, larger, smaller}) {
            const double before = levels_[bin].ceiling;
            set_level(bin, bins[bin].count);
            if (levels_[bin].ceiling == before) continue;
            lowest = unit_.shapes[bin].group;
            sum_group(lowest);
        }
        sum_total(lowest);
    }

    // Proposals [first, end) of the batch. Each stage has its own loop, so that many searches overlap.
    GPUSIM_INLINE void propose(const DrawBatch& draws, int first, int end, Proposal* proposals) const {
        int groups[DrawBatch::kSize], partners[DrawBatch::kSize];
        double targets[DrawBatch::kSize];
        const double *cumulative = field(kCumulative), *rows = field(kRow);
        for (int index = first; index < end; ++index) {
            const double target = draws.groups[index] * total_;
            int group = 0;
            for (int block = 0; block < top_; block += kGroupWidth)
                group += count_below(cumulative + block, target);
            groups[index] = group;
            // The slot before the first cumulative sum is the padding of the field before it, which is zero.
            targets[index] = (target - cumulative[group - 1]) / rows[group];
        }
        for (int index = first; index < end; ++index)
            partners[index] = partner_group(groups[index], targets[index]);
        for (int index = first; index < end; ++index) {
            proposals[index] = within_groups(groups[index], partners[index], draws, index);
        }
    }

  private:
    enum Field { kRow, kColumn, kInner, kCumulative };

    struct Level {
        double floor, ceiling, self, column;
    };

    // Running sums through each of a group's bins. A short group's spare lanes lie above every target.
    struct alignas(64) Group {
        double larger[2][kGroupWidth];  // of rows, and of inner weights
        double column[kGroupWidth];
        double column_below[kGroupWidth];

        Group() {
            for (int lane = 0; lane < kGroupWidth; ++lane)
                larger[0][lane] = larger[1][lane] = column[lane] = infinity();
        }
    };

    double* field(Field name) { return totals_.data() + name * stride_; }
    const double* field(Field name) const { return totals_.data() + name * stride_; }

    GPUSIM_INLINE void set_level(int bin, double count) {
        const BinShape& shape = unit_.shapes[bin];
        const double ceiling = ceiling_of(count);
        levels_[bin] = {floor_of(count), ceiling, self_weight(shape, ceiling), shape.column * ceiling};
    }

    GPUSIM_INLINE void sum_group(int group) {
        const int start = unit_.group_start[group], width = unit_.group_start[group + 1] - start;
        const BinShape* shapes = unit_.shapes + start;
        const Level* levels = levels_.data() + start;
        Group& running = groups_[group];
        GroupSums sums;
        for (int lane = 0; lane < width; ++lane) {
            running.column_below[lane] = sums.column;
            sums.add(shapes[lane], levels[lane].ceiling, levels[lane].self);
            running.larger[0][lane] = sums.row;
            running.larger[1][lane] = sums.inner;
            running.column[lane] = sums.column;
        }
        field(kRow)[group] = sums.row;
        field(kColumn)[group] = sums.column;
        field(kInner)[group] = sums.inner;
        if (group >= top_ && sums.row + sums.column + sums.inner > 0.0) {
            top_ = group + 1;
            grown_ = true;
        }
    }

    // Row h of reach_ holds, for each larger group, its coupled sum over the groups below h.
    GPUSIM_INLINE void sum_total(int lowest_changed) {
        if (grown_) {
            lowest_changed = 0;
            grown_ = false;
            first_step_ = 1 << (31 - __builtin_clz(top_));
        }
        const int stride = stride_, top = top_;
        const double *columns = field(kColumn), *coupling = unit_.coupling;
        double *reach = reach_.data(), *cumulative = field(kCumulative);
        for (int block = lowest_changed / kLanes * kLanes; block < top; block += kLanes) {
            Doubles sum = vector_at(reach + lowest_changed * stride + block);
            for (int partner = lowest_changed, end = lesser(block + kLanes, top); partner < end; ++partner) {
                sum += vector_at(coupling + partner * stride + block) * columns[partner];
                vector_at(reach + (partner + 1) * stride + block) = sum;
            }
        }
        double total = cumulative[lowest_changed - 1];
        for (int group = lowest_changed; group < top; ++group) {
            total += field(kRow)[group] * reach[group * stride + group] + field(kInner)[group];
            cumulative[group] = total;
        }
        for (int group = top; group % kGroupWidth; ++group) cumulative[group] = infinity();
        total_ = cumulative[top - 1];
    }

    // `group` itself if the target lies beyond all the smaller groups.
    GPUSIM_INLINE int partner_group(int group, double target) const {
        const double* reach = reach_.data() + group;
        int partner = 0;
        for (int step = first_step_; step; step >>= 1) {
            const int probe = lesser(partner + step, group);
            partner = is_below(reach[probe * stride_], target) ? probe : partner;
        }
        return partner;
    }

    GPUSIM_INLINE Proposal within_groups(int group, int partner, const DrawBatch& draws, int index) const {
        const bool inner = partner == group;
        const double weight = field(inner ? kInner : kRow)[group];
        const int lane = count_below(groups_[group].larger[inner], draws.larger_bin[index] * weight);
        const int larger = unit_.group_start[group] + lane;
        const BinShape& shape = unit_.shapes[larger];
        const Level& level = levels_[larger];

        const double scale =
            choose(inner, shape.inner, shape.row * unit_.coupling[partner * stride_ + group]);
        const double span = choose(inner, scale * groups_[group].column_below[lane] + level.self,
                                   scale * field(kColumn)[partner]);
        const int smaller =
            lesser(unit_.group_start[partner] +
                       count_below(groups_[partner].column, draws.smaller_bin[index] * span, scale),
                   larger);
        const double bound =
            level.ceiling * choose(smaller == larger, level.self, scale * levels_[smaller].column);
        return {larger, smaller, threshold_of(bound, draws.acceptance[index])};
    }

    const Unit& unit_;
    const int stride_;
    std::vector<Level> levels_;
    std::vector<Group> groups_;
    std::vector<double> totals_, reach_;
    int top_ = 0, first_step_ = 0;  // top_ is one past the highest group that has had any weight
    bool grown_ = false;
    double total_ = 0.0;
};

}  // namespace gpusim
