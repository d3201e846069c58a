// The records that Python fills in. gpusim/_backends/layout.py mirrors them, and a test compares the two.
#pragma once

#include "portable.hpp"

namespace gpusim {

constexpr int kGroupWidth = 8;  // a group holds at most this many neighbouring bins

struct alignas(16) Bin {
    double count, mass;
};

// What is fixed about a bin. bounds.hpp explains the four factors.
struct alignas(16) BinShape {
    double lower, upper;
    double row, column;
    double inner, self;
    double inverse_half_width;
    i64 group;
};

struct BinPair {
    float least_kernel,
        greatest_kernel;  // around all that interpolation can give; the least is 0 within a bin
    int lowest_product;   // the bin that holds the sum of their lower edges
};

// By how many of the two droplets and their product are rain.
enum CollisionKind { kCloud = 0, kAutoconversion = 1, kAccretion = 2, kRain = 3 };

// All of a realization's state but its bins.
struct Ledger {
    double clock;          // of the last proposal
    double advanced_to;    // the last output time that it has reached
    double onset_deficit;  // the conversion to rain that brings onset
    double autoconversion, accretion, outflow;
    double rain_onset_time, first_raindrop_time, unphysical_time;
    i64 proposals;
    i64 collisions[4];  // by CollisionKind
    i64 unphysical_bin;
    i64 halted;
};

// A realization at an output time, in the box's totals.
struct Observation {
    double number, rain_number, water, rain_water, second_moment, largest_mass;
    double autoconversion, accretion, outflow;
    double collisions, autoconversion_collisions, accretion_collisions, rain_collisions;
};

// One bin over a unit's members: their number, and the mean and summed squared deviations.
struct BinStatistics {
    double members, count_mean, count_squares, mass_mean, mass_squares;
};

struct InitialBin {
    double count, mass, mean_mass;
    double fractions_below, fractions_through;  // running sum of the counts' fractional parts
};

enum CountRule { kFractional = 0, kRounded = 1, kPoissonCounts = 2 };
enum StopRule { kAtEnd = 0, kAtOnset = 1, kAtFirstRaindrop = 2 };

// A range of realizations of one case.
struct Unit {
    const BinShape* shapes;     // [bin], and one more of infinite width for outflow
    const double* kernel;       // [node][node], with 2 bins + 1 nodes
    const BinPair* pairs;       // [larger bin][smaller bin]
    const double* coupling;     // [smaller group][larger group], both padded to coupling_stride
    const int* group_start;     // [group], and the number of bins
    const InitialBin* initial;  // [bin]

    Bin* bins;                  // [realization][bin]
    Ledger* ledgers;            // [realization]
    Observation* observations;  // [output][realization]
    BinStatistics* statistics;  // [output][bin]
    Bin* trajectories;          // [output][kept realization][bin]
    double* scratch;            // for a GPU thread's group sums

    u64 seed;
    i64 first_realization;
    double volume, rain_fraction;
    double reach_cap, reach_slope;  // the removal rule, as collision.hpp uses it
    double until;                   // the next output time
    int output;                     // and its index
    int size, kept;
    int bin_count, group_count, coupling_stride, rain_bin;
    int count_rule, stop_rule;

    GPUSIM_INLINE Bin* bins_of(int member) const { return bins + i64(member) * bin_count; }
};

}  // namespace gpusim
