// The exact algorithm's entry point as it is with AVX-512, but on generic vectors that any processor runs.
#define GPUSIM_EIGHT_LANES

#include "lanes.hpp"

namespace gpusim {
// removal.hpp needs this before its templates, and declares it only for AVX-512.
GPUSIM_INLINE Doubles quantile_at(const double* quantiles, Doubles row, Doubles column);
}  // namespace gpusim

#include "exact/host_loop.hpp"
