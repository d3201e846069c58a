"""Every kernel that a case can name, with its parameters. Each function's docstring gives its source."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from gpusim._input import units
from gpusim._input.validators import Bounded
from gpusim.physics._brownian import brownian
from gpusim.physics._gravitational import geometric, gravitational, hall, long
from gpusim.physics._polynomial import SHIMA_COEFFICIENT, constant, golovin, long_polynomial, product
from gpusim.physics._water import Floats


class Parameter(NamedTuple):
    """A key of [collisions], which the kernel's function takes by the same name, in SI."""

    kind: units.Kind
    default: Any = None
    required: bool = False

    def checked(self, value: Any) -> Any:
        return Bounded(self.kind, zero_allowed=True)(value)


class NamedKernel(NamedTuple):
    function: Callable[..., Floats]
    parameters: Mapping[str, Parameter] = {}
    needs_air: bool = False


KERNELS = {
    "hall": NamedKernel(hall, needs_air=True),
    "long": NamedKernel(long, needs_air=True),
    "long-polynomial": NamedKernel(long_polynomial),
    "geometric": NamedKernel(geometric, needs_air=True),
    "golovin": NamedKernel(golovin, {"coefficient": Parameter(units.RATE, SHIMA_COEFFICIENT)}),
    "constant": NamedKernel(constant, {"coefficient": Parameter(units.VOLUME_RATE, required=True)}),
    "product": NamedKernel(product, {"coefficient": Parameter(units.PRODUCT_RATE, required=True)}),
    "brownian": NamedKernel(brownian, needs_air=True),
    "table": NamedKernel(gravitational, needs_air=True),  # with the efficiencies of collisions.file
}
PARAMETER_KEYS = tuple(dict.fromkeys(key for kernel in KERNELS.values() for key in kernel.parameters))
