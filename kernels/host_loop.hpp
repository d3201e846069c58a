// The event loop of one CPU thread.
#pragma once

#include "host_selection.hpp"
#include "initial.hpp"

namespace gpusim {

// Runs for about `budget` proposals. True if the realization halted or reached the output time.
//
// While the bounds hold, proposals do not depend on the state. So several are located ahead, about as many
// as the bounds have lately lasted, and those after a change are located again.
inline bool advance(const Unit& shared_unit, int member, i64 budget, CachingSelector& selector) {
    const Unit unit = shared_unit;  // a copy, which the compiler knows that no store to a bin can change
    Bin* bins = unit.bins_of(member);
    Ledger ledger = unit.ledgers[member];
    Bookkeeper books(ledger);
    selector.load(bins);

    DrawBatch draws;
    Proposal proposals[DrawBatch::kSize];
    int next = DrawBatch::kSize, ahead = 1;
    bool arrived = false;
    while (!arrived && budget > 0) {
        arrived = selector.total() == 0.0;
        if (arrived) break;
        if (next == DrawBatch::kSize) {
            draws.fill(stream_of(unit, member), books.proposals);
            budget -= DrawBatch::kSize;
            next = 0;
        }
        const double mean_wait = unit.volume / selector.total();
        const int first = next, end = lesser(next + ahead, DrawBatch::kSize);
        selector.propose(draws, first, end, proposals);
        ahead = lesser(ahead + 1, DrawBatch::kSize);
        while (next < end) {
            const int index = next++;
            arrived = !books.tick(unit, draws.wait[index] * mean_wait);
            if (arrived) break;
            const Proposal& proposal = proposals[index];
            const Outcome outcome =
                collide(unit, bins, proposal, draws.larger_droplet[index], draws.smaller_droplet[index]);
            if (outcome.verdict == kRejected) continue;
            arrived = !books.enter(unit, proposal, outcome);
            if (arrived) break;
            const int product = outcome.bin < unit.bin_count ? outcome.bin : proposal.larger;
            if (selector.is_stale(bins, proposal.larger, proposal.smaller, product)) {
                selector.update(bins, proposal.larger, proposal.smaller, product);
                ahead = greater(1, (ahead + next - first) / 2 - 1);
                break;
            }
        }
    }
    books.close(unit, arrived);
    unit.ledgers[member] = ledger;
    return arrived;
}

}  // namespace gpusim
