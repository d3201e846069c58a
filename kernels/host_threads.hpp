// How several Python threads, which call one entry point at the same time, share out its work. They do so
// through `cursors`, which holds a zero for each unit.
#pragma once

#include <chrono>

#include "quantities.hpp"

#define GPUSIM_EXPORT extern "C" __attribute__((visibility("default")))

namespace gpusim {

using Clock = std::chrono::steady_clock;

// Calls `work` for those of the indices below `count` that no other thread claims first.
template <class Work>
void share_out(i64* cursor, int count, Work work) {
    const i64 claim = count / 256 + 1;
    for (i64 first; (first = __atomic_fetch_add(cursor, claim, __ATOMIC_RELAXED)) < count;) {
        for (i64 index = first; index < lesser<i64>(first + claim, count); ++index) work(int(index));
    }
}

// The same in whole vectors, or each thread might be left with a vector that is mostly empty.
template <class Work>
void share_out_vectors(i64* cursor, int count, Work work) {
    share_out(cursor, (count + kLanes - 1) / kLanes, [&](int vector) {
        for (int index = vector * kLanes; index < lesser((vector + 1) * kLanes, count); ++index) work(index);
    });
}

// Many small boxes lie far outside the cache, and fetching one takes as long as working on it.
GPUSIM_INLINE void prefetch(const Unit& unit, int member) {
    if (member >= unit.size) return;
    for (int bin = 0; bin < unit.bin_count; bin += 4) __builtin_prefetch(unit.bins_of(member) + bin);
    for (size_t byte = 0; byte < sizeof(Ledger); byte += 64)
        __builtin_prefetch((const char*)(unit.ledgers + member) + byte);
}

inline void publish(double& shared, double value) { __atomic_store(&shared, &value, __ATOMIC_RELAXED); }

}  // namespace gpusim
