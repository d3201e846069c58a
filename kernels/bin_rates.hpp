// How fast coalescence is expected to change each bin. See gpusim/_method/rates.py.
#pragma once

#include "rates.hpp"

namespace gpusim {

// Per second in the whole box, as [bin].
struct BinRates {
    double *counts, *masses;
};

// A product starts in its larger droplet's bin, and is handed up through every edge that it passes.
GPUSIM_INLINE void add_bin_rates(const Unit& unit, const Bin* bins, BinRates rates) {
    GPUSIM_KEEP_LOOP
    for (int smaller = 0; smaller < unit.bin_count; ++smaller) {
        if (bins[smaller].count < 1.0) continue;
        const BinLaw<double> law = removal_law_of(unit, smaller, bins[smaller]);
        Bin lost = {0.0, 0.0};
        GPUSIM_KEEP_LOOP
        for (int larger = smaller + !meets_itself(unit, smaller, bins[smaller]); larger < unit.bin_count;
             ++larger) {
            if (bins[larger].count < 1.0) continue;
            const BinLaw<double> own = removal_law_of(unit, larger, bins[larger]);
            GPUSIM_KEEP_LOOP
            for (int side = -1; side <= 1; side += 2) {
                const Meeting meeting =
                    Meeting::of(unit, bins, smaller, Half::of(unit, smaller, law, side), larger);
                lost = {lost.count + meeting.rate, lost.mass + meeting.rate * meeting.half.mass};
                rates.masses[larger] += meeting.rate * meeting.half.mass;
                GPUSIM_KEEP_LOOP
                for (int edge = larger + 1; edge <= unit.bin_count && meeting.excess(unit, edge) > 0.0;
                     ++edge) {
                    const Bin passed = meeting.passing(unit, own, edge);
                    rates.counts[edge - 1] -= passed.count;
                    rates.masses[edge - 1] -= passed.mass;
                    if (edge == unit.bin_count) break;
                    rates.counts[edge] += passed.count;
                    rates.masses[edge] += passed.mass;
                }
            }
        }
        rates.counts[smaller] -= lost.count;
        rates.masses[smaller] -= lost.mass;
    }
}

}  // namespace gpusim
