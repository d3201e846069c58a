"""The tables of a case, with each key's type, range and default. Values are in SI.

Result files store these keys as JSON: a key may be added or a range widened, but never the reverse.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from gpusim._case import fields, units
from gpusim._case.contents import Efficiency, Measured
from gpusim._case.fields import Quantity, amount, choice, each, edges, quantity
from gpusim._errors import InputError

TIME_SERIES = (
    "number_concentration",
    "rain_number_concentration",
    "water_content",
    "rain_water_content",
    "second_moment",
    "reflectivity",
    "largest_mass",
    "autoconversion",
    "accretion",
    "outflow",
    "collisions",
    "autoconversion_collisions",
    "accretion_collisions",
    "rain_collisions",
)
# Changing one of these reads the file again.
READING_KEYS = (
    *("file", "size", "size_unit", "values", "values_unit", "fill_value", "variable", "bins"),
    *("columns", "row", "size_row", "skip_columns", "edges", "centres", "widths"),
)
_ANY_TWO = ("concentration", "water_content", "radius")
KEYS_OF_DISTRIBUTION = {
    "exponential": _ANY_TWO,
    "gamma": (*_ANY_TWO, "nu"),
    "lognormal": (*_ANY_TWO, "median_radius", "geometric_std"),
    "monodisperse": (*_ANY_TWO, "mass_multiple"),
    "bins": ("mass_edges", "concentration", "water_content"),
    "table": (*READING_KEYS, "measured"),
}
COEFFICIENT_OF_KERNEL = {"golovin": units.RATE, "constant": units.VOLUME_RATE, "product": units.PRODUCT_RATE}
KERNELS = ("hall", "long", "long-polynomial", "geometric", *COEFFICIENT_OF_KERNEL, "brownian", "table")
# At most one key of each group may be given.
ALTERNATIVES = {
    "initial": ("radius", "median_radius"),
    "box": ("droplets", "volume"),
    "grid": ("bins_per_doubling", "radius_step", "radius_edges", "unit_radius"),
    "time": ("every", "outputs"),
}


def _kernel(value: Any) -> Any:
    if value == "function":
        raise InputError("this case used a Python function, which must be passed again from Python")
    return value if callable(value) else fields.one_of(*KERNELS)(value)


def _variables(value: Any) -> tuple[str, ...]:
    if fields.is_all(value):
        return TIME_SERIES
    names = each(fields.one_of(*TIME_SERIES))((value,) if isinstance(value, str) else value)
    return tuple(name for name in TIME_SERIES if name in names)


def _bin_range(value: Any) -> tuple[int, ...]:
    indices = each(fields.index)(value)
    if len(indices) != 2 or indices[0] > indices[1]:
        raise InputError("give the first and the last bin to keep, as in [1, 30]")
    return indices


def _sizes(value: Any) -> Any:
    """Sizes stay in `size_unit`, like those in the file."""
    return value if isinstance(value, str) else each(Quantity(units.NUMBER, zero_allowed=True))(value)


def _skipped(value: Any) -> Any:
    return each(fields.name_or_index)(value) if isinstance(value, tuple) else fields.index(value)


def _output_times(value: Any) -> tuple[float, ...]:
    return tuple(sorted(set(each(Quantity(units.DURATION, zero_allowed=True))(value))))


# The upper limits are what catches a radius typed in micrometres with no unit.
DropletRadius = Annotated[float | None, quantity(units.LENGTH, 1e-10, 0.01)]
_LARGEST_BOUNDARY = 1.0
_boundary = quantity(units.LENGTH, 1e-10, _LARGEST_BOUNDARY)
_whole = BeforeValidator(fields.whole_number)
Index = Annotated[int | None, BeforeValidator(fields.index)]
Text = Annotated[str | None, BeforeValidator(fields.text)]
Sizes = Annotated[tuple[float, ...] | str | None, BeforeValidator(_sizes)]


@dataclass(frozen=True)
class Mode:
    """One [initial] table. For `bins`, concentration and water content are tuples; otherwise floats."""

    distribution: Annotated[str, choice(*KEYS_OF_DISTRIBUTION)]
    concentration: Annotated[Any, amount(units.CONCENTRATION, 1e30)] = None
    water_content: Annotated[Any, amount(units.WATER_CONTENT, 1000)] = None
    radius: DropletRadius = None
    median_radius: DropletRadius = None
    nu: Annotated[float | None, Field(gt=-1), quantity(units.NUMBER, -1e100, 1e6)] = None
    geometric_std: Annotated[float | None, Field(gt=1), quantity(units.NUMBER, most=10)] = None
    mass_multiple: Annotated[float, quantity(units.NUMBER, 1e-12, 1e12)] = 1.0
    mass_edges: Annotated[tuple[float, ...] | None, edges(units.MASS, 1e4)] = None
    max_radius: Annotated[float | None, _boundary] = None
    file: Text = None
    size: Annotated[str | None, choice("diameter", "radius")] = None
    size_unit: Text = None
    values: Annotated[str | None, choice("per-bin", "dN/dsize", "dN/dln", "dN/dlog10")] = None
    values_unit: Text = None
    columns: Annotated[tuple[str | int, ...] | None, BeforeValidator(each(fields.name_or_index))] = None
    row: Index = None
    size_row: Index = None
    skip_columns: Annotated[int | tuple[str | int, ...] | None, BeforeValidator(_skipped)] = None
    variable: Text = None
    edges: Sizes = None
    centres: Sizes = None
    widths: Sizes = None
    bins: Annotated[tuple[int, int] | None, BeforeValidator(_bin_range)] = None
    fill_value: Annotated[float | None, quantity(units.NUMBER, -1e308, 1e308)] = None
    measured: Measured | None = None


@dataclass(frozen=True)
class Box:
    droplets: Annotated[float | None, quantity(units.NUMBER)] = None
    volume: Annotated[float | None, quantity(units.VOLUME, 1e-30, 1e30)] = None


@dataclass(frozen=True)
class Collisions:
    kernel: Annotated[str | Callable[..., Any], BeforeValidator(_kernel)]
    # Its dimension depends on the kernel, so the rules convert it.
    coefficient: float | None = None
    file: Text = None
    efficiency: Efficiency | None = None


@dataclass(frozen=True)
class Air:
    temperature: Annotated[float | None, quantity(units.TEMPERATURE, 150, 400)] = None
    pressure: Annotated[float | None, quantity(units.PRESSURE, 2e3, 1e7)] = None


@dataclass(frozen=True)
class Grid:
    bins_per_doubling: Annotated[int | None, Field(ge=1, le=1_000_000), _whole] = None
    radius_step: DropletRadius = None
    radius_edges: Annotated[tuple[float, ...] | None, edges(units.LENGTH, _LARGEST_BOUNDARY)] = None
    unit_radius: DropletRadius = None
    min_radius: DropletRadius = None
    max_radius: Annotated[float | None, _boundary] = None


@dataclass(frozen=True)
class Method:
    removal: Annotated[str, choice("clamped", "unclamped", "mean")] = "clamped"
    counts: Annotated[str, choice("fractional", "rounded", "poisson")] = "fractional"


@dataclass(frozen=True)
class Time:
    end: Annotated[float, quantity(units.DURATION)]
    every: Annotated[float | None, quantity(units.DURATION)] = None
    outputs: Annotated[tuple[float, ...] | None, BeforeValidator(_output_times)] = None
    stop: Annotated[str, choice("end", "onset", "first-raindrop")] = "end"


@dataclass(frozen=True)
class Ensemble:
    realizations: Annotated[int, Field(ge=1), _whole] = 1
    seed: Annotated[int | None, Field(ge=0, le=2**64 - 1), _whole] = None
    first: Annotated[int, Field(ge=0), _whole] = 0


@dataclass(frozen=True)
class Rain:
    radius: Annotated[float, _boundary] = 40e-6
    fraction: Annotated[float, quantity(units.NUMBER, most=1)] = 0.1


@dataclass(frozen=True)
class Output:
    spectra: Annotated[
        int | Literal["all"],
        BeforeValidator(lambda value: "all" if fields.is_all(value) else fields.index(value)),
    ] = 16
    variables: Annotated[tuple[str, ...], BeforeValidator(_variables)] = TIME_SERIES
    final_state: bool = True


TABLES: dict[str, type] = {
    "initial": Mode,
    "box": Box,
    "collisions": Collisions,
    "air": Air,
    "grid": Grid,
    "method": Method,
    "time": Time,
    "ensemble": Ensemble,
    "rain": Rain,
    "output": Output,
}
