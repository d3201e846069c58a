// The event loop of one GPU thread.
#pragma once

#include "../random.hpp"
#include "../start.hpp"
#include "bookkeeping.hpp"
#include "device_sums.hpp"

namespace gpusim {

// A lane whose bounds went stale waits for the end of a round, so that a warp pays for one update in a round
// and not for one in almost every proposal.
constexpr int kProposalsPerRound = 4;

// Up to three groups, as a stack of 16-bit numbers counted from 1.
class StaleGroups {
  public:
    GPUSIM_INLINE void push(const ExactUnit& unit, int bin) {
        const u64 entry = unit.shapes[bin].group + 1;
        if ((stack_ & 0xFFFF) != entry) stack_ = stack_ << 16 | entry;
    }

    GPUSIM_INLINE bool any() const { return stack_ != 0; }

    GPUSIM_INLINE int pop() {
        const int group = int(stack_ & 0xFFFF) - 1;
        stack_ >>= 16;
        return group;
    }

  private:
    u64 stack_ = 0;
};

// Runs for about `budget` proposals. Once the realization has halted or reached `until`, `goes_on(until)` may
// name a later time. True if it declined to.
template <class GoesOn>
GPUSIM_INLINE bool advance(const ExactUnit& unit, int member, double until, i64 budget, GoesOn goes_on) {
    Bin* bins = settled(unit.bins_of(member));
    const Stream own = stream_of(unit, member);
    Bookkeeper books(*settled(unit.ledgers + member), until);
    ScannedSums sums(unit, bins, member);
    bool arrived = false, total_is_stale = true;
    double mean_wait = 0.0;

    for (int rounds = int(budget) / kProposalsPerRound + 1; rounds > 0 && !arrived; --rounds) {
        if (total_is_stale) {
            sums.sum_total();
            mean_wait = unit.volume / sums.total();
        }
        StaleGroups stale;
#pragma unroll 1
        for (int turn = 0; turn < kProposalsPerRound && !arrived && !stale.any(); ++turn) {
            // Adds zero. A seed that was seen to be constant would keep a register for each of 20 round keys.
            const Stream stream = {own.seed + (books.proposals >> 63), own.realization};
            const Draw draw =
                decode(stream.bits(books.proposals, kPair), stream.bits(books.proposals, kEvent));
            arrived = !books.tick(draw.wait * mean_wait);
            if (arrived) break;
            const Proposal proposal = propose(sums, draw);
            const Outcome outcome = collide(unit, bins, proposal, draw.larger_droplet, draw.smaller_droplet);
            if (outcome.verdict == kRejected) continue;
            arrived = !books.enter(unit, proposal, outcome);
            const int i = proposal.larger, j = proposal.smaller, k = outcome.bin;
            if (!is_below(floor_of(outcome.smaller_before), bins[j].count)) stale.push(unit, j);
            // A product that returns to the larger droplet's bin leaves its count as it was.
            if (k == i) continue;
            if (!is_below(floor_of(outcome.larger_before), bins[i].count)) stale.push(unit, i);
            if (k < unit.bin_count && is_below(ceiling_of(outcome.product_before), bins[k].count))
                stale.push(unit, k);
        }
        total_is_stale = stale.any();
        while (stale.any()) sums.sum_group(stale.pop());
        if (arrived) {
            books.close(true);
            arrived = !goes_on(until);
            books.run_until(until);
        }
    }
    books.close(false);
    return arrived;
}

// True if the realization halted or reached `until`.
GPUSIM_INLINE bool advance(const ExactUnit& unit, int member, double until, i64 budget) {
    return advance(unit, member, until, budget, [](double&) { return false; });
}

}  // namespace gpusim
