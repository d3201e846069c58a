"""A test double of the CUDA API, on which real CuPy runs with no GPU. It needs Linux and g++.

NVRTC stays real, and its PTX is translated to C++ and run on the CPU. Every access is checked for bounds
and alignment, fresh memory is poisoned, launches are queued until something waits, and faults are sticky.

It cannot show speed, the behaviour of the final machine code, or races between streams or threads.
Bounds are those of `cudaMalloc`, and CuPy's pool rounds, splits and reuses its blocks: to have each array
checked to the byte and poisoned, work inside `cupy.cuda.using_allocator(None)`.
"""

from .double import Double, Launch
from .installation import has_real_gpu, install
from .kernel import Counts

__all__ = ["Counts", "Double", "Launch", "has_real_gpu", "install"]
