// Proposals for a CPU thread: many at a time, and with no branch that it could mispredict.
#pragma once

#include "host_draws.hpp"
#include "host_sums.hpp"

namespace gpusim {

struct ProposalBatch {
    int larger[DrawBatch::kSize], smaller[DrawBatch::kSize];
    double threshold[DrawBatch::kSize];

    GPUSIM_INLINE Proposal operator[](int index) const {
        return {larger[index], smaller[index], threshold[index]};
    }
};

// Picks one of two numbers by its address, which compilers do without a branch.
GPUSIM_INLINE double pick(bool condition, const double& if_true, const double& if_false) {
    const double* addresses[] = {&if_false, &if_true};
    return *addresses[condition];
}

// Fills in proposals [first, end). Each stage has its own short loop, so that many searches overlap.
GPUSIM_INLINE void propose(const ExactUnit& unit, const CachedSums& sums, const DrawBatch& draws, int first,
                           int end, ProposalBatch& proposals) {
    static constexpr double kZero = 0.0, kOne = 1.0;
    int groups[DrawBatch::kSize], partners[DrawBatch::kSize], lanes[DrawBatch::kSize];
    double targets[DrawBatch::kSize], scales[DrawBatch::kSize];
    const double total = sums.total();

    for (int index = first; index < end; ++index) {
        const double target = draws.groups[index] * total;
        const int group = groups[index] = sums.group_reaching(target);
        targets[index] = (target - sums.weight_below(group)) / sums.row_sum(group);
    }
    for (int index = first; index < end; ++index)
        partners[index] = sums.partner_reaching(groups[index], targets[index]);
    for (int index = first; index < end; ++index) {
        const Eight& running = sums.group(groups[index]).running_larger[partners[index] == groups[index]];
        lanes[index] = count_below(running, draws.larger_bin[index] * running[kGroupWidth - 1]);
    }
    for (int index = first; index < end; ++index) {
        const int group = groups[index], partner = partners[index], lane = lanes[index];
        const bool inner = partner == group;
        const GroupCache& own = sums.group(group);
        const double scale = scales[index] =
            own.larger_factor[inner][lane] *
            pick(inner, kOne, unit.coupling[partner * unit.coupling_stride + group]);
        const double columns =
            pick(inner, own.column_below[lane], sums.group(partner).running_column[kGroupWidth - 1]);
        targets[index] = draws.smaller_bin[index] * (scale * columns + pick(inner, own.self[lane], kZero));
        proposals.larger[index] = unit.group_start[group] + lane;
    }
    for (int index = first; index < end; ++index) {
        const int below = count_below(sums.group(partners[index]).running_column * Eight::all(scales[index]),
                                      targets[index]);
        proposals.smaller[index] = lesser(unit.group_start[partners[index]] + below, proposals.larger[index]);
    }
    for (int index = first; index < end; ++index) {
        const int partner = partners[index], lane = lanes[index], smaller = proposals.smaller[index];
        const GroupCache& own = sums.group(groups[index]);
        const double weight =
            GPUSIM_RARELY(smaller == proposals.larger[index])
                ? own.self[lane]
                : scales[index] * sums.group(partner).column[smaller - unit.group_start[partner]];
        proposals.threshold[index] = threshold_of(own.ceiling[lane] * weight, draws.acceptance[index]);
    }
}

}  // namespace gpusim
