// The exact algorithm's entry point as it is with AVX-512, but on generic vectors that any processor runs.
#define GPUSIM_EIGHT_LANES

#include "exact/host_loop.hpp"
