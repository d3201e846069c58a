// The collision kernel between the nodes of its table.
#pragma once

#include "records.hpp"

namespace gpusim {

GPUSIM_INLINE double kernel_at_midpoints(const Unit& unit, int row, int column) {
    return unit.kernel[(2 * row + 1) * (2 * unit.bin_count + 1) + 2 * column + 1];
}

}  // namespace gpusim
