// The factors of the bounds, laid out so that a CPU reads a group's at once.
#pragma once

#include "host_vectors.hpp"

namespace gpusim {

// A short group's spare slots have zero factors, so its running sums stay at their totals there.
struct GroupFactors {
    Eight larger[2] = {};  // row, inner
    Eight column = {}, self = {};
    i64 first_bin;

    GroupFactors(const ExactUnit& unit, int group) : first_bin(unit.group_start[group]) {
        for (int slot = 0; first_bin + slot < unit.group_start[group + 1]; ++slot) {
            const BinShape& shape = unit.shapes[first_bin + slot];
            larger[0][slot] = shape.row;
            larger[1][slot] = shape.inner;
            column[slot] = shape.column;
            self[slot] = shape.self;
        }
    }
};

}  // namespace gpusim
