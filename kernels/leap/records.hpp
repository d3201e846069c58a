// The tables of a leap, which gpusim/_method/leap/layout.py fills in and explains.
#pragma once

#include "../records.hpp"

namespace gpusim {

// Tables and ranges of bins come in whole blocks.
constexpr int kBlock = 16;
constexpr int kGroupBlock = 8;

GPUSIM_INLINE int block_below(int bin) { return bin & -kBlock; }
GPUSIM_INLINE int block_above(int bin) { return block_below(bin + kBlock - 1); }

// For a pair of bins, the kernel is mean (1 + by_larger a + by_smaller b), with a and b from -1/2 to 1/2.
struct CellBlock {
    float mean[kBlock], by_larger[kBlock], by_smaller[kBlock];
};

// What the near pairs with one difference of bins share. Lengths are in units of the larger bin.
struct Diagonal {
    int offset;   // from the larger bin to the lower target
    float gap;    // from the top of the one to the top of the other
    float ratio;  // the smaller bin's unit
};

struct GroupBlock {
    double growth[kGroupBlock], loss[kGroupBlock];
};

// The rows of two tables. A bin's largest rate is that of the kernel over V.
enum BinMass { kEdge, kBinWidth, kPerWidth, kUnit, kLargestRate };
enum BinShare { kEdgeInUnits, kWidthInUnits };

struct LeapUnit : Unit {
    const double* bin_masses;     // [BinMass][padded bin]
    const float* bin_shapes;      // [BinShare][padded bin]
    const float* unit_ratios;     // [padded_bins - difference]: the smaller bin's unit, over the larger one's
    const Diagonal* diagonals;    // [difference]
    const CellBlock* near_cells;  // [difference][block of larger bins]
    const CellBlock* far_cells;   // [block of smaller bins][larger bin]
    const GroupBlock* group_rates;    // [block of groups][partner's group]
    const double* own_group_rates;    // [group]
    double shortest_step;             // that the droplets may ask for, before the run gives up
    double most_in_single_precision;  // droplets
    int padded_bins, near_diagonals, longest_jump;
    int first_regular_bin, group_width, group_count;

    static constexpr bool kMayHaveTrends = true;
};

}  // namespace gpusim
