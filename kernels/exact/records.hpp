// The tables of the exact algorithm, which gpusim/_method/exact/ fills in.
#pragma once

#include "../quantities.hpp"

namespace gpusim {

constexpr int kGroupWidth = 8;  // a group holds at most this many neighbouring bins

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

struct ExactUnit : Unit {
    const BinShape* shapes;   // [bin], and one more of infinite width for outflow
    const BinPair* pairs;     // [larger bin][smaller bin]
    const double* coupling;   // [smaller group][larger group], both padded to coupling_stride
    const int* group_start;   // [group], and the number of bins
    const double* quantiles;  // of the exponential law, as removal.hpp reads them
    int group_count, coupling_stride;
};

}  // namespace gpusim
