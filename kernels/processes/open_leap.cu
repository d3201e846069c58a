// Leaping in an open box, on a GPU thread.
#include "../leap/device_steps.hpp"
#include "open_leap.hpp"

namespace gpusim {

GPUSIM_ADVANCE_ENTRY(advance_open_leap, OpenLeapUnit, take_leaps)

}  // namespace gpusim
