// What a search for rare events needs of a realization: its score, and a copy of it in another's place.
// gpusim/_method/rare/branching.py explains both.
#pragma once

#include "start.hpp"

namespace gpusim {

struct SurveyedUnit : Unit {
    const double* factors;  // [bin]; or null, to score by the largest droplet
    double* findings;       // [score or event time][realization]
};

struct BranchedUnit : Unit {
    const int *slots, *parents;  // [copy]
    const u32* streams;          // [copy]
    int copies;
};

GPUSIM_INLINE double score_of(const SurveyedUnit& unit, const Bin* bins) {
    if (unit.factors) {
        double sum = 0.0;
        for (int index = 0; index < unit.bin_count; ++index) sum += bins[index].count * unit.factors[index];
        return sum;
    }
    for (int index = unit.bin_count - 1; index >= 0; --index) {
        if (bins[index].count >= 1.0) return bins[index].mass / bins[index].count;
    }
    return 0.0;
}

GPUSIM_INLINE void survey(const SurveyedUnit& unit, int member) {
    const Ledger& ledger = unit.ledgers[member];
    unit.findings[member] = score_of(unit, unit.bins_of(member));
    unit.findings[i64(unit.size) + member] =
        unit.stop_rule == kAtOnset ? ledger.rain_onset_time : ledger.first_raindrop_time;
}

GPUSIM_INLINE void branch(const BranchedUnit& unit, int copy) {
    const int slot = unit.slots[copy], parent = unit.parents[copy];
    if (slot != parent) {
        const Bin* __restrict__ from = unit.bins_of(parent);
        Bin* __restrict__ to = unit.bins_of(slot);
        for (int index = 0, count = unit.bin_count; index < count; ++index) to[index] = from[index];
        unit.ledgers[slot] = unit.ledgers[parent];
    }
    unit.ledgers[slot].stream = unit.streams[copy];
    restart_clock(unit, unit.ledgers[slot]);
}

}  // namespace gpusim
