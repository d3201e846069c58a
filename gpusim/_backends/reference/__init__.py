"""The numpy backend: the method once more, vectorised over realizations, to be read as its specification.

It must give the same bits as kernels/, so the order of floating-point operations is part of what it says.
"""
