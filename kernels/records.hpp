// The records that Python fills in. gpusim/_method/records.py mirrors them, and a test compares the two.
#pragma once

#include "portable.hpp"

namespace gpusim {

struct alignas(16) Bin {
    double count, mass;
};

struct Ledger;

// One bin of the spectrum above a column.
struct Inflow {
    double count, speed, mass;  // the drops in a level's volume, their mean speed, and that mass which enters
};

// One bin over a unit's members: their number, and the mean and summed squared deviations.
struct BinStatistics {
    double members, count_mean, count_squares, mass_mean, mass_squares;
};

enum RemovalLaw { kClamped = 0, kUnclamped = 1, kMean = 2, kExponential = 3 };
enum CountRule { kFractional = 0, kRounded = 1, kPoissonCounts = 2 };
enum StopRule { kAtEnd = 0, kAtOnset = 1, kAtFirstRaindrop = 2 };

// The state of a range of realizations, and their model. Each algorithm extends it with its own tables.
struct Unit {
    const double* edges;        // [bin + 1]
    const double* kernel;       // [node][node]
    const double* fall_speeds;  // at each bin's edges and midpoint, which neighbours share
    const Inflow* inflow;       // [bin], in a column

    Bin* bins;        // [realization][bin]
    Ledger* ledgers;  // [realization]
    float* trends;    // [realization][bin][trend], if the algorithm keeps any
    double* scratch;  // for a GPU thread, as its algorithm likes

    u64 seed;
    i64 trend_count;  // for each bin
    i64 levels;       // of each column; 0 for boxes. gpusim/_model/column.py says how they lie
    double volume, rain_fraction, step_scale;
    double until;  // the time to advance to, or at which to observe or edit
    int size;
    int bin_count, rain_bin;
    int nodes_per_bin, node_count;  // two a bin, or three if the kernel has a step on an edge
    int removal_law, count_rule, stop_rule;

    static constexpr bool kMayHaveTrends = false;  // which spares a GPU kernel some registers

    GPUSIM_INLINE Bin* bins_of(int member) const { return bins + i64(member) * bin_count; }
    GPUSIM_INLINE float* trends_of(int member) const {
        return trends + i64(member) * bin_count * trend_count;
    }
};

// A unit that is to be filled at time zero. It holds `per_cloud` realizations of one cloud, then of the next.
struct StartedUnit : Unit {
    const Bin* expected;  // [cloud][bin]; NaN if the cloud is missing
    const i64* streams;   // [cloud], of its first realization
    const i64* gifts;     // [realization]: the bin in which it gets one more droplet, or -1; or null
    int per_cloud;
};

// A unit at `until`, and where to put what is seen of it.
struct ObservedUnit : Unit {
    double* observations;       // [realization][field of an Observation, then any rates of the bins]
    BinStatistics* statistics;  // [cloud][bin]
    Bin* trajectories;          // [cloud][kept realization][bin]
    int observed, reduced;      // how many fields, and how many statistics
    int per_cloud, kept;        // realizations of each cloud
};

// What a launch says of a unit. Each is NaN, unless some realization writes its clock there; any one may win.
struct Progress {
    double lagging_clock;  // of one that is short of the output time
    double stalled_clock;  // of one whose steps have become too short to get there
};

}  // namespace gpusim
