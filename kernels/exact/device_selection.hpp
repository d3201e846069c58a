// Proposals for a GPU thread, which stores four numbers per group and scans for the rest.
#pragma once

#include "../random.hpp"
#include "bounds.hpp"

namespace gpusim {

// Hides how an address came about, or the compiler keeps both its base and its offset in registers.
template <class Item>
GPUSIM_INLINE Item* settled(Item* address) {
    asm("" : "+l"(address));
    __builtin_assume(__isGlobal(address));
    return address;
}

class ScanningSelector {
  public:
    GPUSIM_INLINE ScanningSelector(const ExactUnit& unit, const Bin* bins, int member)
        : unit_(unit), bins_(bins), scratch_(settled(unit.scratch + member)) {
        for (int group = 0; group < unit.group_count; ++group) sum_group(group);
    }

    // Must be followed by sum_total().
    GPUSIM_INLINE void sum_group(int group) {
        GroupSums sums;
        bool occupied = false;
        scan(unit_.group_start[group], unit_.group_start[group + 1], [&](int bin, double ceiling) {
            if (is_below(0.0, ceiling)) {
                sums.add(unit_.shapes[bin], ceiling, self_weight(unit_.shapes[bin].self, ceiling));
                occupied = true;
            }
            return false;
        });
        at(group, kRow) = sums.row;
        at(group, kColumn) = sums.column;
        at(group, kInner) = sums.inner;
        if (occupied) {
            bottom_ = lesser(bottom_, group);
            top_ = greater(top_, group + 1);
        }
    }

    GPUSIM_INLINE double sum_total() {
        double total = 0.0;
        // Four larger groups at a time share each load of a column sum. Coupling is zero on and above the
        // diagonal, so the terms past a group's own end add nothing.
#pragma unroll 1
        for (int first = bottom_ & ~3; first < top_; first += 4) {
            double reach[4] = {};
#pragma unroll 2
            for (int partner = bottom_, end = lesser(first + 3, top_ - 1); partner < end; ++partner) {
                const double column = at(partner, kColumn);
                const double* coupling = unit_.coupling + (partner * unit_.coupling_stride + first);
#pragma unroll
                for (int lane = 0; lane < 4; ++lane) reach[lane] += coupling[lane] * column;
            }
#pragma unroll
            for (int lane = 0; lane < 4; ++lane) {
                if (first + lane >= top_) break;
                total += at(first + lane, kRow) * reach[lane] + at(first + lane, kInner);
                at(first + lane, kCumulative) = total;
            }
        }
        return total;
    }

    GPUSIM_INLINE Proposal propose(const Draw& draw, double total) const {
        const double target = draw.groups * total;
        int group = bottom_;
        double below = 0.0;
        for (int high = top_ - 1; group < high;) {
            const int middle = (group + high) >> 1;
            const double cumulative = at(middle, kCumulative);
            if (is_below(cumulative, target)) {
                group = middle + 1;
                below = cumulative;
            } else {
                high = middle;
            }
        }
        const double row_sum = at(group, kRow);
        const int partner = partner_group(group, (target - below) / row_sum);
        const bool inner = partner == group;
        const Row row = larger_bin(group, inner, draw.larger_bin * (inner ? at(group, kInner) : row_sum));

        const BinShape& shape = unit_.shapes[row.bin];
        const double scale = inner ? shape.inner : shape.row * coupling(partner, group);
        const double span = inner ? scale * row.column_below + row.self : scale * at(partner, kColumn);
        const double column_target = draw.smaller_bin * span;
        double weight = row.self, column = 0.0;
        const int end = inner ? row.bin : unit_.group_start[partner + 1];
        const int smaller = scan(unit_.group_start[partner], end, [&](int bin, double ceiling) {
            const double term = unit_.shapes[bin].column * ceiling;
            column += term;
            if (is_below(scale * column, column_target)) return false;
            weight = scale * term;
            return true;
        });
        return {row.bin, smaller, threshold_of(row.ceiling * weight, draw.acceptance)};
    }

  private:
    enum Field { kRow, kColumn, kInner, kCumulative, kFields };

    struct Row {
        int bin;
        double ceiling, self, column_below;
    };

    // [group][field][realization], so that a warp's loads from one group lie side by side.
    GPUSIM_INLINE double& at(int group, Field field) const {
        return scratch_[u32(group * kFields + field) * u32(unit_.size)];
    }

    GPUSIM_INLINE const double& coupling(int partner, int group) const {
        return unit_.coupling[partner * unit_.coupling_stride + group];
    }

    // `group` itself if the target lies beyond all the smaller groups.
    GPUSIM_INLINE int partner_group(int group, double target) const {
        double reach = 0.0;
        int partner = bottom_;
        const double *coupled = &coupling(partner, group), *column = &at(partner, kColumn);
        const int coupling_step = unit_.coupling_stride, column_step = kFields * unit_.size;
#pragma unroll 1
        for (; partner < group; ++partner, coupled += coupling_step, column += column_step) {
            reach += *coupled * *column;
            if (!is_below(reach, target)) break;
        }
        return partner;
    }

    // The target never exceeds the group's own sum, so the scan ends within the group.
    GPUSIM_INLINE Row larger_bin(int group, bool inner, double target) const {
        GroupSums sums;
        Row row = {};
        scan(unit_.group_start[group], unit_.group_start[group + 1], [&](int bin, double ceiling) {
            const BinShape& shape = unit_.shapes[bin];
            row = {bin, ceiling, 0.0, sums.column};
            if (inner) {
                row.self = self_weight(shape.self, ceiling);
                sums.add(shape, ceiling, row.self);
            } else {
                sums.row += shape.row * ceiling;
            }
            return !is_below(inner ? sums.inner : sums.row, target);
        });
        return row;
    }

    // The first bin from `first` for which `is_found(bin, ceiling)`, or else `end`. Counts come from far
    // memory, so a thread asks for several before it waits for any.
    template <class IsFound>
    GPUSIM_INLINE int scan(int first, int end, IsFound is_found) const {
        constexpr int kAtOnce = 4;
#pragma unroll 1
        for (; first < end; first += kAtOnce) {
            double counts[kAtOnce];
#pragma unroll
            for (int index = 0; index < kAtOnce; ++index)
                counts[index] = first + index < end ? bins_[first + index].count : 0.0;
#pragma unroll
            for (int index = 0; index < kAtOnce; ++index) {
                if (first + index == end || is_found(first + index, ceiling_of(counts[index])))
                    return first + index;
            }
        }
        return end;
    }

    const ExactUnit& unit_;
    const Bin* bins_;
    double* scratch_;
    int bottom_ = 1 << 30, top_ = 0;  // the groups that have held a whole droplet
};

}  // namespace gpusim
