// The sums that a GPU thread searches. It stores four numbers per group and scans for the rest.
#pragma once

#include "search.hpp"

namespace gpusim {

// Hides how an address came about, or the compiler keeps both its base and its offset in registers.
template <class Item>
GPUSIM_INLINE Item* settled(Item* address) {
    asm("" : "+l"(address));
    __builtin_assume(__isGlobal(address));
    return address;
}

class ScannedSums {
  public:
    GPUSIM_INLINE ScannedSums(const ExactUnit& unit, const Bin* bins, int member)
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

    GPUSIM_INLINE void sum_total() {
        double total = 0.0;
        // Four larger groups at a time share each load of a column sum. Coupling is zero on and above the
        // diagonal, so the terms past a group's own end add nothing.
#pragma unroll 1
        for (int first = bottom_ & ~3; first < top_; first += 4) {
            // Asked for now, so that they have come when they are needed.
            double reach[4] = {}, rows[4], inners[4];
#pragma unroll
            for (int lane = 0; lane < 4; ++lane) {
                rows[lane] = at(lesser(first + lane, top_ - 1), kRow);
                inners[lane] = at(lesser(first + lane, top_ - 1), kInner);
            }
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
                total += rows[lane] * reach[lane] + inners[lane];
                at(first + lane, kCumulative) = total;
            }
        }
        total_ = total;
    }

    GPUSIM_INLINE double total() const { return total_; }

    GPUSIM_INLINE FoundGroup<double> group_reaching(double target) const {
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
        return {group, below, at(group, kRow)};
    }

    // Four partners at a time. A branch between them would make each load wait for the one before.
    GPUSIM_INLINE int partner_reaching(int group, double target) const {
        double reach = 0.0;
        int partner = bottom_;
#pragma unroll 1
        for (int first = partner; first == partner && first < group; first += 4) {
#pragma unroll
            for (int index = 0; index < 4; ++index) {
                const int other = lesser(first + index, group);
                reach += coupling(other, group) * at(other, kColumn);
                partner += is_below(reach, target);
            }
        }
        return partner;
    }

    struct Pair {
        const ScannedSums& sums;
        int group, partner;

        GPUSIM_INLINE bool is_inner() const { return partner == group; }
        GPUSIM_INLINE double larger_sum() const {
            return is_inner() ? sums.at(group, kInner) : sums.at(group, kRow);
        }
        GPUSIM_INLINE double coupling() const { return sums.coupling(partner, group); }
        GPUSIM_INLINE double column_sum() const { return sums.at(partner, kColumn); }

        // The target never exceeds the group's own sum, so the scan ends within the group.
        GPUSIM_INLINE LargerBin<double> larger_reaching(double target) const {
            const ExactUnit& unit = sums.unit_;
            GroupSums running;
            LargerBin<double> found = {};
            sums.scan(unit.group_start[group], unit.group_start[group + 1], [&](int bin, double ceiling) {
                const BinShape& shape = unit.shapes[bin];
                found = {bin, 0.0, ceiling, 0.0, running.column};
                if (is_inner()) {
                    found.self = self_weight(shape.self, ceiling);
                    running.add(shape, ceiling, found.self);
                } else {
                    running.row += shape.row * ceiling;
                }
                return !is_below(is_inner() ? running.inner : running.row, target);
            });
            found.factor = is_inner() ? unit.shapes[found.index].inner : unit.shapes[found.index].row;
            return found;
        }

        GPUSIM_INLINE SmallerBin<double> smaller_reaching(int larger, double scale, double target) const {
            const ExactUnit& unit = sums.unit_;
            double term = 0.0, running = 0.0;
            const int end = is_inner() ? larger : unit.group_start[partner + 1];
            const int found = sums.scan(unit.group_start[partner], end, [&](int bin, double ceiling) {
                term = unit.shapes[bin].column * ceiling;
                running += term;
                return !is_below(scale * running, target);
            });
            return {found, term};
        }
    };

    GPUSIM_INLINE Pair pair_of(int group, int partner) const { return {*this, group, partner}; }

  private:
    enum Field { kRow, kColumn, kInner, kCumulative, kFields };

    struct GroupSums {
        double row = 0.0, column = 0.0, inner = 0.0;

        GPUSIM_INLINE void add(const BinShape& shape, double ceiling, double self) {
            inner += inner_term(shape.inner, ceiling, self, column);
            row += shape.row * ceiling;
            column += shape.column * ceiling;
        }
    };

    // [group][field][realization], so that a warp's loads from one group lie side by side.
    GPUSIM_INLINE double& at(int group, Field field) const {
        return scratch_[u32(group * kFields + field) * u32(unit_.size)];
    }

    GPUSIM_INLINE const double& coupling(int partner, int group) const {
        return unit_.coupling[partner * unit_.coupling_stride + group];
    }

    // The first bin from `first` for which `is_found(bin, ceiling)`, or else `end`, within one group. Counts
    // come from far memory, so a thread asks for all before it waits for any.
    template <class IsFound>
    GPUSIM_INLINE int scan(int first, int end, IsFound is_found) const {
        double counts[kGroupWidth];
#pragma unroll
        for (int index = 0; index < kGroupWidth; ++index)
            counts[index] = first + index < end ? bins_[first + index].count : 0.0;
#pragma unroll
        for (int index = 0; index < kGroupWidth; ++index) {
            if (first + index >= end || is_found(first + index, ceiling_of(counts[index])))
                return first + index;
        }
        return end;
    }

    const ExactUnit& unit_;
    const Bin* bins_;
    double* scratch_;
    double total_ = 0.0;
    int bottom_ = 1 << 30, top_ = 0;  // the groups that have held a whole droplet
};

}  // namespace gpusim
