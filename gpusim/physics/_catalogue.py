"""Every kernel that a case can name, with its parameters. Each function's docstring gives its source."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from gpusim._errors import InputError
from gpusim._input import units
from gpusim._input.problems import shown
from gpusim._input.validators import Bounded
from gpusim.physics._brownian import brownian
from gpusim.physics._gravitational import geometric, gravitational, hall, long
from gpusim.physics._polynomial import SHIMA_COEFFICIENT, constant, golovin, long_polynomial, product
from gpusim.physics._turbulence import DISSIPATION_RANGE, REYNOLDS_NUMBER_RANGE, RMS_VELOCITY_RANGE
from gpusim.physics._turbulent_kernels import ayala, ayala_remark, saffman_turner
from gpusim.physics._water import Floats


class Parameter(NamedTuple):
    """A key of [collisions], which the kernel's function takes by the same name, in SI."""

    bounds: Bounded | None  # None for a key that is true or false
    default: Any = None
    required: bool = False

    @property
    def kind(self) -> units.Kind | None:
        return self.bounds.kind if self.bounds else None

    def checked(self, value: Any) -> Any:
        if self.bounds:
            return self.bounds(value)
        try:
            return TypeAdapter(bool).validate_python(value)
        except ValidationError:
            raise InputError(f"{shown(value)} must be true or false") from None


class NamedKernel(NamedTuple):
    function: Callable[..., Floats]
    parameters: Mapping[str, Parameter] = {}
    needs_air: bool = False
    # A sentence to print with a run, from the keyword arguments that the function gets.
    remark: Callable[..., str] | None = None
    # Whether it has no notch where the two droplets are equal, and does not gel.
    is_smooth: bool = False


def _coefficient(kind: units.Kind, default: float | None = None) -> Mapping[str, Parameter]:
    return {"coefficient": Parameter(Bounded(kind, zero_allowed=True), default, required=default is None)}


_DISSIPATION = {"dissipation": Parameter(DISSIPATION_RANGE, required=True)}
_AYALA_PARAMETERS = _DISSIPATION | {
    "rms_velocity": Parameter(RMS_VELOCITY_RANGE),
    "reynolds_number": Parameter(REYNOLDS_NUMBER_RANGE),
    "enhancement": Parameter(None, default=True),
}

KERNELS = {
    "hall": NamedKernel(hall, needs_air=True),
    "long": NamedKernel(long, needs_air=True),
    "long-polynomial": NamedKernel(long_polynomial, is_smooth=True),
    "geometric": NamedKernel(geometric, needs_air=True),
    "golovin": NamedKernel(golovin, _coefficient(units.RATE, SHIMA_COEFFICIENT), is_smooth=True),
    "constant": NamedKernel(constant, _coefficient(units.VOLUME_RATE), is_smooth=True),
    "product": NamedKernel(product, _coefficient(units.PRODUCT_RATE)),
    "brownian": NamedKernel(brownian, needs_air=True, is_smooth=True),
    "table": NamedKernel(gravitational, needs_air=True),  # with the efficiencies of collisions.file
    "ayala": NamedKernel(ayala, _AYALA_PARAMETERS, needs_air=True, remark=ayala_remark),
    "saffman-turner": NamedKernel(saffman_turner, _DISSIPATION, needs_air=True, is_smooth=True),
    "none": NamedKernel(partial(constant, coefficient=0.0), is_smooth=True),
}
PARAMETER_KEYS = tuple(dict.fromkeys(key for kernel in KERNELS.values() for key in kernel.parameters))
