// The search for the pair of bins that a draw proposes, for a GPU thread, a CPU thread and a vector's lanes.
//
// It has four stages: the larger droplet's group, the smaller one's group (the partner), and a bin in each.
// Each finds the first place where a running sum of bounds.hpp reaches a target. How those sums are stored
// or scanned is left to a class `Sums`, which has:
//
//   total()                          the weight of all groups
//   group_reaching(target)           a FoundGroup, by the running weight of the groups
//   partner_reaching(group, target)  a group, by the running sum of coupling times column sum
//   pair_of(group, partner)          a view of those two groups
//
// and that view has:
//
//   is_inner()                               whether they are one group
//   larger_sum()                             the group's inner sum if they are, and else its row sum
//   larger_reaching(target)                  a LargerBin, by the running sum that ends in larger_sum()
//   coupling(), column_sum()                 those of the partner
//   smaller_reaching(larger, scale, target)  a SmallerBin, by scale times the partner's running column sum
//
// If no partner below `group` reaches the target, or no bin below `larger`, a look-up may give any index from
// that one on.
#pragma once

#include "bounds.hpp"

namespace gpusim {

template <class Real>
struct FoundGroup {
    IndexOf<Real> index;
    Real weight_below, row_sum;
};

template <class Real>
struct LargerBin {
    IndexOf<Real> index;
    Real factor;  // inner or row
    Real ceiling, self;
    Real column_below;  // the sum over the group's lower bins, needed only within one group
};

template <class Real>
struct SmallerBin {
    IndexOf<Real> index;
    Real column;  // its term of the column sum
};

// `each(stage)` calls `stage(at)` for all the draws that are searched together, and returns their results.
// Those are not const, because GCC would then keep them in memory.
template <class Sums, class Draws, class Each>
GPUSIM_INLINE auto propose(const Sums& sums, const Draws& draws, Each each) {
    using Real = decltype(sums.total());
    struct AfterGroup {
        IndexOf<Real> group;
        Real partner_target;
    };
    struct AfterLarger {
        IndexOf<Real> larger;
        Real ceiling, self, scale, smaller_target;
    };
    const Real total = sums.total();

    // One number chooses both groups: what is left of it within the first chooses the partner.
    auto after_group = each([&](int at) GPUSIM_INLINE_LAMBDA {
        const Real target = draws[at].groups * total;
        FoundGroup<Real> group = sums.group_reaching(target);
        return AfterGroup{group.index, (target - group.weight_below) / group.row_sum};
    });

    // Beyond all the smaller groups lies the group's own inner weight.
    auto pairs = each([&](int at) GPUSIM_INLINE_LAMBDA {
        const auto& [group, target] = after_group[at];
        return sums.pair_of(group, lesser(sums.partner_reaching(group, target), group));
    });

    // Within one group, a droplet meets those of the lower bins and then the others in its own.
    auto after_larger = each([&](int at) GPUSIM_INLINE_LAMBDA {
        const auto& pair = pairs[at];
        LargerBin<Real> bin = pair.larger_reaching(draws[at].larger_bin * pair.larger_sum());
        const Real coupled = bin.factor * pair.coupling();
        const Real scale = pick(pair.is_inner(), bin.factor, coupled);
        const Real span =
            pick(pair.is_inner(), bin.factor * bin.column_below + bin.self, coupled * pair.column_sum());
        return AfterLarger{bin.index, bin.ceiling, bin.self, scale, draws[at].smaller_bin * span};
    });

    // Beyond all the lower bins lies the larger droplet's own.
    return each([&](int at) GPUSIM_INLINE_LAMBDA {
        const auto& [larger, ceiling, self, scale, target] = after_larger[at];
        SmallerBin<Real> bin = pairs[at].smaller_reaching(larger, scale, target);
        const Real bound = ceiling * (bin.index < larger ? scale * bin.column : self);
        // Rounding can point at a pair with no bound, about once in 1e16 proposals. That pair is rejected.
        const Real threshold = is_below(0.0, bound) ? bound * draws[at].acceptance : every<Real>(infinity());
        return ProposalOf<Real>{larger, lesser(bin.index, larger), threshold};
    });
}

template <class Value>
struct Only {
    Value value;

    GPUSIM_INLINE const Value& operator[](int) const { return value; }
};

// For a single draw, or for one in each lane.
template <class Sums, class OneDraw>
GPUSIM_INLINE auto propose(const Sums& sums, const OneDraw& draw) {
    const auto once = [](auto stage) GPUSIM_INLINE_LAMBDA { return Only<decltype(stage(0))>{stage(0)}; };
    return propose(sums, &draw, once).value;
}

}  // namespace gpusim
