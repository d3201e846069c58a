// How a GPU thread finds its work, and what every advance_* entry point does before and after it.
#pragma once

#include "outputs.hpp"

namespace gpusim {

// A thread's unit, and its realization (or bin) in that. Units share warps, so small ones fill them too.
struct alignas(8) Seat {
    int unit, member;

    GPUSIM_INLINE bool is_empty() const { return unit < 0; }
};

GPUSIM_INLINE Seat own_seat(const Seat* seats) { return seats[blockIdx.x * blockDim.x + threadIdx.x]; }

// Holds a kernel to the registers that let a multiprocessor keep `blocks` blocks of 64 threads.
#define GPUSIM_RESIDENT_BLOCKS(blocks) __launch_bounds__(64, blocks)

// Defines the entry point `name` for units of type `Record`. GPUSIM_RESIDENT_BLOCKS may precede the name.
//
// `bool work(const Record& unit, int member, i64 budget)` advances one realization towards unit.until, for
// about as long as `budget` proposals of the exact algorithm take. It returns false if its steps have
// stalled.
#define GPUSIM_ADVANCE_ENTRY(name, Record, work)                                                      \
    extern "C" __global__ void name(const Record* __restrict__ units, const Seat* __restrict__ seats, \
                                    i64 budget, Progress* progress) {                                 \
        const Seat seat = own_seat(seats);                                                            \
        if (seat.is_empty()) return;                                                                  \
        const Record& unit = units[seat.unit];                                                        \
        const Ledger& ledger = unit.ledgers[seat.member];                                             \
        if (has_arrived(unit, ledger)) return;                                                        \
        if (!work(unit, seat.member, budget)) progress[seat.unit].stalled_clock = ledger.clock;       \
        if (!has_arrived(unit, ledger)) progress[seat.unit].lagging_clock = ledger.clock;             \
    }

}  // namespace gpusim
