// How a GPU thread finds its work, and what every advance_* entry point does before and after it.
// gpusim/_backends/launch.py and ring.py mirror the records.
#pragma once

#include "outputs.hpp"

namespace gpusim {

// What one leap takes of a launch's budget, which counts proposals of the exact algorithm.
constexpr int kBudgetPerStep = 1024;

enum Ending { kAtOutput = 0, kOutOfBudget = 1, kStalled = 2 };

// A thread's realization, and what became of it. Units share warps, so small ones fill them too.
struct Seat {
    int unit;  // whose record holds the realization's next output; negative in an empty seat
    int member;
    int passed;  // outputs
    int ending;
    double clock;
};

// Where realizations leave their state at each output, so that they need not wait for the rest of their unit.
struct Ring {
    const double* times;  // [output]
    Bin* bins;            // [slot][realization][bin], with output k in slot k % slots
    Ledger* ledgers;      // [slot][realization]
    float* trends;        // [slot][realization][bin][trend]
    int slots;
    int limit;  // the first output that has no free slot, or the number of outputs
};

// One thread's way through the outputs.
template <class Record>
class Passage {
  public:
    GPUSIM_INLINE Passage(const Record* units, const Ring* rings, Seat* seats)
        : units_(units), rings_(rings), seats_(seats) {}

    // Found afresh each time, so that nothing that follows from it keeps a register during the work.
    GPUSIM_INLINE Seat& own_seat() const {
        u32 in_block;
        asm volatile("mov.u32 %0, %%tid.x;" : "=r"(in_block));
        return seats_[blockIdx.x * blockDim.x + in_block];
    }

    GPUSIM_INLINE void end(Ending ending) const {
        Seat& seat = own_seat();
        seat.ending = ending;
        seat.clock = units_[seat.unit].ledgers[seat.member].clock;
    }

    // For a realization that has halted or reached `until`, with its state in the unit's arrays.
    // True if it may go on, to the new `until`.
    GPUSIM_INLINE bool pass(double& until) const {
        Seat& seat = own_seat();
        const Unit& unit = units_[seat.unit];
        const Ring& ring = rings_[seat.unit];
        const Ledger& ledger = unit.ledgers[seat.member];
        do {
            const i64 place = i64(seat.passed % ring.slots) * unit.size + seat.member;
            ring.ledgers[place] = ledger;
            copy(unit.bins_of(seat.member), unit.bin_count, ring.bins + place * unit.bin_count);
            const int trends = Record::kMayHaveTrends ? unit.bin_count * unit.trend_count : 0;
            copy(unit.trends_of(seat.member), trends, ring.trends + place * trends);
            if (++seat.passed == ring.limit) return false;
        } while (ledger.halted);
        until = ring.times[seat.passed];
        return true;
    }

  private:
    // The rest of the warp waits meanwhile, so several loads are in flight at once.
    template <class Item>
    GPUSIM_INLINE static void copy(const Item* from, int count, Item* to) {
        constexpr int kAtOnce = 8;
        int first = 0;
        GPUSIM_KEEP_LOOP
        for (; first + kAtOnce <= count; first += kAtOnce) {
            Item held[kAtOnce];
            GPUSIM_UNROLL
            for (int item = 0; item < kAtOnce; ++item) held[item] = from[first + item];
            GPUSIM_UNROLL
            for (int item = 0; item < kAtOnce; ++item) to[first + item] = held[item];
        }
        GPUSIM_KEEP_LOOP
        for (; first < count; ++first) to[first] = from[first];
    }

    const Record* const units_;
    const Ring* const rings_;
    Seat* const seats_;
};

// Holds a kernel to the registers that let a multiprocessor keep `blocks` blocks of 64 threads.
#define GPUSIM_RESIDENT_BLOCKS(blocks) __launch_bounds__(64, blocks)

// Defines the entry point `name` for units of type `Record`. GPUSIM_RESIDENT_BLOCKS may precede the name.
//
// `Ending work(const Record& unit, int member, double until, i64 budget, Passage<Record> passage)` advances
// one realization for about as long as `budget` proposals of the exact algorithm take. It calls
// `passage.pass` at each output, from inside its own loop, since lanes that leave a loop wait for the others.
#define GPUSIM_ADVANCE_AHEAD_ENTRY(name, Record, work)                                                \
    extern "C" __global__ void name(const Record* __restrict__ units, const Ring* __restrict__ rings, \
                                    Seat* seats, i64 budget) {                                        \
        const Passage<Record> passage(units, rings, seats);                                           \
        const Seat seat = passage.own_seat();                                                         \
        if (seat.unit < 0) return;                                                                    \
        const Record& unit = units[seat.unit];                                                        \
        double until = unit.until;                                                                    \
        if (has_arrived(unit, unit.ledgers[seat.member]) && !passage.pass(until)) return;             \
        passage.end(work(unit, seat.member, until, budget, passage));                                 \
    }

template <class Record, bool work(const Record&, int, i64)>
GPUSIM_INLINE Ending to_one_output(const Record& unit, int member, double until, i64 budget,
                                   Passage<Record> passage) {
    if (until != unit.until) return kAtOutput;
    if (!work(unit, member, budget)) return kStalled;
    if (!has_arrived(unit, unit.ledgers[member])) return kOutOfBudget;
    passage.pass(until);
    return kAtOutput;
}

// The same for work that goes no further than unit.until in a launch.
// `bool work(const Record& unit, int member, i64 budget)` returns false if its steps have stalled.
#define GPUSIM_ADVANCE_ENTRY(name, Record, work) \
    GPUSIM_ADVANCE_AHEAD_ENTRY(name, Record, (to_one_output<Record, work>))

}  // namespace gpusim
