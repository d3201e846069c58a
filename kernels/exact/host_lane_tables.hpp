// Interpolation in a table, at a different point for each lane.
#pragma once

#include "../removal.hpp"
#include "host_places.hpp"

namespace gpusim {

// The four numbers around a point of a table, as {{this row}, {the next}}.
struct Corners {
    Doubles first[2], second[2];

    GPUSIM_INLINE Corners(const double* table, i64 width, Indices row, Indices column) {
        const Places places(row * width + column);
        places.read<2>(table, first);
        places.read<2>(table + width, second);
    }
};

GPUSIM_INLINE Doubles between(Doubles low, Doubles high, Doubles fraction) {
    return low + (high - low) * fraction;
}

GPUSIM_INLINE Doubles quantile_at(const double* quantiles, Doubles row, Doubles column) {
    const Doubles whole_row = whole_part(row), whole_column = whole_part(column),
                  across = column - whole_column;
    const Corners corners(quantiles, kQuantileSteps + 1, index_of(whole_row), index_of(whole_column));
    return between(between(corners.first[0], corners.first[1], across),
                   between(corners.second[0], corners.second[1], across), row - whole_row);
}

}  // namespace gpusim
