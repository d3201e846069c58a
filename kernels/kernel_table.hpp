// The collision kernel between the nodes of its table.
#pragma once

#include "removal.hpp"

namespace gpusim {

// Where a mass lies among the nodes.
struct NodePosition {
    int node;
    double fraction;
};

// `halves` runs from 0 to 2 across the bin.
GPUSIM_INLINE NodePosition node_position(const Unit& unit, int bin, double halves) {
    const int half = !is_below(halves, 1.0);
    return {unit.nodes_per_bin * bin + half, halves - only_if(half, 1.0)};
}

GPUSIM_INLINE double kernel_between(const Unit& unit, NodePosition larger, NodePosition smaller) {
    const int nodes = unit.node_count;
    const double* corner = unit.kernel + (larger.node * nodes + smaller.node);
    return interpolate(interpolate(corner[0], corner[nodes], larger.fraction),
                       interpolate(corner[1], corner[nodes + 1], larger.fraction), smaller.fraction);
}

// At a bin's lower edge, midpoint or upper edge, for `node` from 0 to 2, and likewise in another bin.
GPUSIM_INLINE double kernel_at_nodes(const Unit& unit, int row, int column, int node) {
    return unit
        .kernel[(unit.nodes_per_bin * row + node) * unit.node_count + unit.nodes_per_bin * column + node];
}

}  // namespace gpusim
