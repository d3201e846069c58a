"""The tables of a case, with each key's type, range and default. Values are in SI.

Result files store these keys as JSON: a key may be added or a range widened, but never the reverse.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args

import numpy as np
from pydantic import BeforeValidator, Field

from gpusim._case.clouds import Clouds
from gpusim._errors import InputError
from gpusim._input import units, validators
from gpusim._input.contents import Efficiency, Measured
from gpusim._input.numerals import rounded, split_number
from gpusim._input.problems import shown
from gpusim._input.spectrum_source import SOURCE_KEYS, SpectrumSource, Text
from gpusim._input.validators import Bounded, amount, choice, each, measuring, quantity, rising_edges
from gpusim._quantities import TIME_SERIES
from gpusim.physics._catalogue import KERNELS, PARAMETER_KEYS
from gpusim.physics._water import WATER_DENSITY

_ANY_TWO = ("concentration", "water_content", "radius")
KEYS_OF_DISTRIBUTION = {
    "exponential": _ANY_TWO,
    "gamma": (*_ANY_TWO, "nu"),
    "lognormal": (*_ANY_TWO, "median_radius", "geometric_std"),
    "monodisperse": (*_ANY_TWO, "mass_multiple"),
    "bins": ("mass_edges", "concentration", "water_content"),
    "table": (*SOURCE_KEYS, "measured"),
}
RemovalLaw = Literal["clamped", "unclamped", "mean", "exponential"]
# The kernels know these by their places.
REMOVAL_LAWS: tuple[RemovalLaw, ...] = get_args(RemovalLaw)
COUNT_RULES = ("fractional", "rounded", "poisson")
STOP_RULES = ("end", "onset", "first-raindrop")
SCORES = ("largest-drop", "fewest-droplets")
LOST_FUNCTION = "this case used a Python function, which must be passed again from Python"
# Each of these is a list of modes that add up.
MODE_TABLES = ("initial", "source", "inflow")
ALL_VARIABLES = ("all",)
MOST_OUTPUT_TIMES = 10_000
SAME_TIME = 1e-9  # relative
# At most one key of each group may be given.
ALTERNATIVES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(MODE_TABLES, ("radius", "median_radius")),
    "fallout": ("depth", "rate"),
    "condensation": ("supersaturation", "water_rate"),
    "box": ("droplets", "volume"),
    "collisions": ("rms_velocity", "reynolds_number"),
    "grid": ("bins_per_doubling", "radius_step", "radius_edges", "unit_radius"),
    "time": ("every", "outputs"),
}


def _kernel(value: Any) -> Any:
    if value == "function":
        raise InputError(LOST_FUNCTION)
    return value if callable(value) else validators.one_of(*KERNELS)(value)


def _variables(value: Any) -> tuple[str, ...]:
    choices = (*ALL_VARIABLES, *TIME_SERIES)
    names = each(validators.one_of(*choices))((value,) if isinstance(value, str) else value)
    return tuple(name for name in choices if name in names)


def _or_zero(kind: units.Kind, most: float) -> BeforeValidator:
    """Zero is the control of a sweep."""
    return measuring(kind, Bounded(kind, most=most, zero_allowed=True))


def _without_evaporation(kind: units.Kind, most: float) -> BeforeValidator:
    def convert(value: Any) -> float:
        if units.to_si(value, kind) < 0:
            raise InputError(f"{shown(value)} would make droplets evaporate, which gpusim does not simulate")
        return Bounded(kind, most=most, zero_allowed=True)(value)

    return measuring(kind, convert)


def _sorted_times(value: Any) -> tuple[float, ...]:
    return tuple(sorted(set(each(Bounded(units.DURATION, zero_allowed=True))(value))))


# The upper limits are what catches a radius typed in micrometres with no unit.
DropletRadius = Annotated[float | None, quantity(units.LENGTH, 1e-10, 0.01)]
_LARGEST_BOUNDARY = 1.0
_boundary = quantity(units.LENGTH, 1e-10, _LARGEST_BOUNDARY)
_whole = BeforeValidator(validators.whole_number)
_count = measuring(units.NUMBER, validators.whole_number)


@dataclass(frozen=True)
class Mode(SpectrumSource):
    """One [initial] table. For `bins`, concentration and water content are tuples; otherwise floats."""

    distribution: Annotated[str, choice(*KEYS_OF_DISTRIBUTION)]
    concentration: Annotated[Any, amount(units.CONCENTRATION, 1e30)] = None
    water_content: Annotated[Any, amount(units.WATER_CONTENT, 1000)] = None
    radius: DropletRadius = None
    median_radius: DropletRadius = None
    nu: Annotated[float | None, Field(gt=-1), quantity(units.NUMBER, -1e100, 1e6)] = None
    geometric_std: Annotated[float | None, Field(gt=1), quantity(units.NUMBER, most=10)] = None
    mass_multiple: Annotated[float, quantity(units.NUMBER, 1e-12, 1e12)] = 1.0
    mass_edges: Annotated[tuple[float, ...] | None, rising_edges(units.DROPLET_MASS, 1e4)] = None
    max_radius: Annotated[float | None, _boundary] = None
    measured: Measured | None = None


@dataclass(frozen=True)
class SourceMode(Mode):
    """One [source] table: a spectrum that is added in every `per` seconds."""

    per: Annotated[float, quantity(units.DURATION)] = 1.0


@dataclass(frozen=True)
class FalloutKeys:
    depth: Annotated[float | None, quantity(units.DISTANCE, 1e-6, 1e9)] = None
    rate: Annotated[float | None, _or_zero(units.RATE, 1e9)] = None


@dataclass(frozen=True)
class CondensationKeys:
    supersaturation: Annotated[float | None, _without_evaporation(units.SHARE, 0.5)] = None
    water_rate: Annotated[float | None, _without_evaporation(units.WATER_RATE, 0.01)] = None
    growth_coefficient: Annotated[float | None, quantity(units.AREA_RATE, most=1e-6)] = None


@dataclass(frozen=True)
class BreakupKeys:
    collisional: Annotated[str | None, choice("straub", "constant", "none")] = None
    coalescence_efficiency: Annotated[float | None, _or_zero(units.NUMBER, 1)] = None
    fragment_radius: DropletRadius = None
    spontaneous: bool | None = None


@dataclass(frozen=True)
class BoxKeys:
    droplets: Annotated[float | None, quantity(units.NUMBER)] = None
    volume: Annotated[float | None, quantity(units.VOLUME, 1e-30, 1e30)] = None


def _profile_point(value: Any) -> tuple[float, float]:
    if not (isinstance(value, tuple) and len(value) == 2):
        raise InputError(f"{shown(value)} must be a height and a factor, as in [2000, 0.5]")
    height, factor = (
        Bounded(units.DISTANCE, zero_allowed=True),
        Bounded(units.SHARE, most=1e6, zero_allowed=True),
    )
    return height(value[0]), factor(value[1])


def _profile(value: Any) -> tuple[tuple[float, float], ...]:
    """From the ground up, though it may be written from the top down. A height that repeats is a jump."""
    if len(points := each(_profile_point)(value)) < 2:
        raise InputError("it needs at least two points, as in [[2000, 0], [4000, 1]]")
    points = points[::-1] if points[0][0] > points[-1][0] else points
    for (lower, _), (upper, _) in pairwise(points):
        if upper < lower:
            raise InputError(f"its heights must be in order, but {lower:g} m and {upper:g} m are not")
    return points


def _rain_amount(value: Any) -> float:
    """Gauges give it as a depth of water."""
    with suppress(InputError):
        if isinstance(value, str) and (split_number(value) or ("", ""))[1]:
            value = rounded(units.to_si(value, units.DISTANCE) * WATER_DENSITY)
    return Bounded(units.WATER_PATH)(value)


@dataclass(frozen=True)
class ColumnKeys:
    """All are None for a box."""

    height: Annotated[float | None, quantity(units.DISTANCE, 1e-3, 1e5)] = None
    area: Annotated[float | None, quantity(units.AREA, 1e-12, 1e15)] = None
    level_depth: Annotated[float | None, quantity(units.DISTANCE)] = None
    step: Annotated[float | None, quantity(units.DURATION)] = None
    profile: Annotated[tuple[tuple[float, float], ...] | None, BeforeValidator(_profile)] = None
    top: Annotated[str | None, choice("closed", "periodic")] = None
    onset_rain: Annotated[float | None, measuring(units.WATER_PATH, _rain_amount)] = None


_Table = TypeVar("_Table", bound=type)


def _with_kernel_parameters(table: _Table) -> _Table:
    """Adds the keys that the kernels declare. Their units depend on the kernel, so the rules convert them."""
    table.__annotations__ = table.__annotations__ | dict.fromkeys(PARAMETER_KEYS, Any)
    for key in PARAMETER_KEYS:
        setattr(table, key, None)
    return table


@dataclass(frozen=True)
@_with_kernel_parameters
class CollisionsKeys:
    kernel: Annotated[str | Callable[..., Any], BeforeValidator(_kernel)]
    file: Text = None
    efficiency: Efficiency | None = None

    if TYPE_CHECKING:

        def __getattr__(self, parameter: str) -> Any: ...


@dataclass(frozen=True)
class AirKeys:
    temperature: Annotated[float | None, quantity(units.TEMPERATURE, 150, 400)] = None
    pressure: Annotated[float | None, quantity(units.PRESSURE, 2e3, 1e7)] = None


@dataclass(frozen=True)
class GridKeys:
    bins_per_doubling: Annotated[int | None, Field(ge=1, le=1_000_000), _count] = None
    radius_step: DropletRadius = None
    radius_edges: Annotated[tuple[float, ...] | None, rising_edges(units.LENGTH, _LARGEST_BOUNDARY)] = None
    unit_radius: DropletRadius = None
    min_radius: DropletRadius = None
    max_radius: Annotated[float | None, _boundary] = None


@dataclass(frozen=True)
class MethodKeys:
    # These two defaults follow the algorithm, so no finished case has None.
    removal: Annotated[RemovalLaw, choice(*REMOVAL_LAWS)] = None  # type: ignore[assignment]
    counts: Annotated[str, choice(*COUNT_RULES)] = None  # type: ignore[assignment]
    algorithm: Annotated[str, choice("exact", "leap", "auto")] = "exact"
    step_scale: Annotated[float, quantity(units.NUMBER, least=1e-3, most=1)] = 1.0


@dataclass(frozen=True)
class TimeKeys:
    end: Annotated[float, _or_zero(units.DURATION, 1e100)]
    every: Annotated[float | None, quantity(units.DURATION)] = None
    outputs: Annotated[tuple[float, ...] | None, measuring(units.DURATION, _sorted_times)] = None
    stop: Annotated[str, choice(*STOP_RULES)] = "end"


def times_of(time: TimeKeys) -> np.ndarray:
    """Rising times from 0 to the end. One within rounding of the next gives way to it."""
    inner = np.array(time.outputs or ())
    if time.every:
        inner = time.every * np.arange(1, int(min(time.end / time.every, MOST_OUTPUT_TIMES)) + 1)
    times = np.concatenate([[0.0], inner[inner < time.end], [time.end]])
    times = times[np.append(np.diff(times) > SAME_TIME * times[1:], True)]
    if times.size > MOST_OUTPUT_TIMES:
        key = "every" if time.every else "outputs"
        raise InputError(f"time.{key} gives more than the limit of {MOST_OUTPUT_TIMES:,} output times.")
    return times


@dataclass(frozen=True)
class EnsembleKeys:
    # Its default follows [rare], so no finished case has None.
    realizations: Annotated[int, Field(ge=1), _count] = None  # type: ignore[assignment]
    seed: Annotated[int | None, Field(ge=0, le=2**64 - 1), _whole] = None
    first: Annotated[int, Field(ge=0), _whole] = 0


@dataclass(frozen=True)
class RainKeys:
    radius: Annotated[float, _boundary] = 40e-6
    fraction: Annotated[float, quantity(units.NUMBER, most=1)] = 0.1


def _score(value: Any) -> Any:
    if value == "function":
        raise InputError(LOST_FUNCTION)
    return value if callable(value) else validators.one_of(*SCORES)(value)


def _probability(value: Any) -> float:
    if not 1e-15 <= (number := units.to_si(value, units.SHARE)) <= 0.1:
        raise InputError(f"{shown(value)} must be from 1e-15 to 0.1")
    return number


@dataclass(frozen=True)
class RareKeys:
    """All are None for a plain ensemble."""

    probability: Annotated[float | None, measuring(units.SHARE, _probability)] = None
    boxes: Annotated[int | None, Field(ge=16, le=10**8), _count] = None
    steps: Annotated[int | None, Field(ge=1, le=MOST_OUTPUT_TIMES), _count] = None
    score: Annotated[str | Callable[..., Any] | None, BeforeValidator(_score)] = None
    paths: Annotated[int | None, Field(ge=1, le=10_000), _count] = None


@dataclass(frozen=True)
class OutputKeys:
    # Its default follows [clouds], so no finished case has None.
    spectra: Annotated[
        int | Literal["all"],
        BeforeValidator(lambda value: "all" if validators.is_all(value) else validators.index(value)),
    ] = None  # type: ignore[assignment]
    variables: Annotated[tuple[str, ...], BeforeValidator(_variables)] = ALL_VARIABLES
    final_state: bool = True
    bin_statistics: bool | None = None
    bin_rates: bool | None = None


@dataclass(frozen=True)
class CaseTables:
    """The checked tables of a case, which is all that the rules between them need."""

    initial: tuple[Mode, ...]
    box: BoxKeys
    column: ColumnKeys
    inflow: tuple[Mode, ...]
    collisions: CollisionsKeys
    air: AirKeys
    grid: GridKeys
    source: tuple[SourceMode, ...]
    fallout: FalloutKeys
    condensation: CondensationKeys
    breakup: BreakupKeys
    method: MethodKeys
    time: TimeKeys
    ensemble: EnsembleKeys
    rain: RainKeys
    rare: RareKeys
    output: OutputKeys
    clouds: Clouds | None


TABLES: dict[str, type] = {
    "initial": Mode,
    "box": BoxKeys,
    "column": ColumnKeys,
    "inflow": Mode,
    "collisions": CollisionsKeys,
    "air": AirKeys,
    "grid": GridKeys,
    "source": SourceMode,
    "fallout": FalloutKeys,
    "condensation": CondensationKeys,
    "breakup": BreakupKeys,
    "method": MethodKeys,
    "time": TimeKeys,
    "ensemble": EnsembleKeys,
    "rain": RainKeys,
    "rare": RareKeys,
    "output": OutputKeys,
}
