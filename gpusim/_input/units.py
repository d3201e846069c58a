"""Quantities with units, converted to SI.

A unit is split into names and whole powers here and never evaluated, so no text can make it compute.
Pint supplies the names, but takes longer to load than a small run takes, so everyday ones are listed.
"""

import functools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from gpusim._errors import InputError
from gpusim._input.numerals import plain_characters, rounded, split_number
from gpusim._input.problems import shown

Dimension = tuple[int, ...]  # powers of length, mass, time and temperature


class Kind(NamedTuple):
    """What a key measures."""

    noun: str
    dimension: Dimension
    si_unit: str
    usual_unit: str


NUMBER = Kind("a plain number", (0, 0, 0, 0), "", "")
LENGTH = Kind("a length", (1, 0, 0, 0), "m", "um")
DISTANCE = Kind("a length", (1, 0, 0, 0), "m", "m")
SHARE = Kind("a plain number or a percentage", (0, 0, 0, 0), "", "%")
AREA_RATE = Kind("an area per time", (2, 0, -1, 0), "m^2/s", "um^2/s")
WATER_RATE = Kind("a mass per volume and time", (-3, 1, -1, 0), "kg m^-3 s^-1", "mg/m^3/s")
AREA = Kind("an area", (2, 0, 0, 0), "m^2", "m^2")
WATER_PATH = Kind("a depth of rain or a mass per area", (-2, 1, 0, 0), "kg/m^2", "kg/m^2")
VOLUME = Kind("a volume", (3, 0, 0, 0), "m^3", "cm^3")
DROPLET_MASS = Kind("a mass", (0, 1, 0, 0), "kg", "g")
DURATION = Kind("a time", (0, 0, 1, 0), "s", "min")
TEMPERATURE = Kind("a temperature", (0, 0, 0, 1), "K", "degC")
PRESSURE = Kind("a pressure", (-1, 1, -2, 0), "Pa", "hPa")
CONCENTRATION = Kind("a number per volume", (-3, 0, 0, 0), "m^-3", "cm^-3")
SIZE_DENSITY = Kind("a number per volume and per length", (-4, 0, 0, 0), "m^-4", "cm^-3 um^-1")
WATER_CONTENT = Kind("a mass per volume", (-3, 1, 0, 0), "kg/m^3", "g/m^3")
RATE = Kind("a rate", (0, 0, -1, 0), "1/s", "1/s")
VOLUME_RATE = Kind("a volume per time", (3, 0, -1, 0), "m^3/s", "cm^3/s")
PRODUCT_RATE = Kind("a volume per mass squared and time", (3, -2, -1, 0), "m^3 kg^-2 s^-1", "cm^3 g^-2 s^-1")

_EVERYDAY: dict[Kind, dict[str, float]] = {
    NUMBER: {"1 # count counts drops droplets particles": 1, "% percent": 1e-2},
    LENGTH: {"km": 1e3, "m": 1, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "um μm micron microns": 1e-6, "nm": 1e-9},
    VOLUME: {"l": 1e-3, "ml cc ccm": 1e-6},
    DROPLET_MASS: {"kg": 1, "g gm": 1e-3, "mg": 1e-6, "ug μg": 1e-9, "ng": 1e-12},
    DURATION: {"s sec secs": 1, "ms": 1e-3, "min mins": 60, "h hr hrs": 3600, "d": 86400},
    TEMPERATURE: {"k": 1},
    PRESSURE: {"pa": 1, "hpa mbar mb": 100, "kpa": 1e3, "mpa": 1e6},
}
EVERYDAY_UNITS = {
    name: (float(scale), kind.dimension)
    for kind, units in _EVERYDAY.items()
    for names, scale in units.items()
    for name in names.split()
} | {"w": (1.0, (2, 1, -3, 0))}  # for W/kg
_CELSIUS = re.compile(r"(°|o|deg(rees?)?)?[ _]?c(elsius)?", re.IGNORECASE)
_FACTOR = re.compile(
    r"""\s*(?:(?P<divide>/|per\b)|[*·⋅.-])?\s*
    (?: \((?P<group>[^()]*)\) | (?P<name>[^\W\d]+|[#%]|1(?!\d)) )
    (?: (?:\s*(?:\^|\*\*)\s*[({]?)? (?P<power>[+-]?[0-9])(?!\d) [)}]? )?""",
    re.VERBOSE,
)
_LONGEST_TEXT = 200


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _named_unit(name: str) -> tuple[float, Dimension] | None:
    if name in EVERYDAY_UNITS:
        return EVERYDAY_UNITS[name]
    registry = _registry()
    for prefix, unit, _ in registry.parse_unit_name(name, case_sensitive=True)[:1]:
        try:
            one, two = (registry.Quantity(size, prefix + unit).to_base_units() for size in (1.0, 2.0))
        except (TypeError, ValueError, AttributeError):  # Pint's errors derive from these.
            return None
        powers = dict(one.dimensionality)
        dimension = tuple(powers.pop(f"[{base}]", 0) for base in ("length", "mass", "time", "temperature"))
        # Pint also knows constants, angles and scales with an offset, none of which is meant here.
        if any(dimension) and not powers and math.isclose(two.magnitude, 2 * one.magnitude):
            return one.magnitude, dimension
    return None


@functools.lru_cache(maxsize=256)
def _parse_unit(text: str) -> tuple[float, Dimension] | None:
    scale, dimension, position = 1.0, NUMBER.dimension, 0
    while position < len(text):
        match = _FACTOR.match(text, position)
        if not match:
            return None
        factor = _named_unit(match["name"]) if match["name"] else _parse_unit(match["group"].strip())
        if factor is None or not 1e-30 < factor[0] < 1e30:
            return None
        power = int(match["power"] or 1) * (-1 if match["divide"] else 1)
        scale *= factor[0] ** power
        dimension = tuple(have + power * more for have, more in zip(dimension, factor[1], strict=True))
        position = match.end()
    return (scale, dimension) if 0 < scale < math.inf else None


def kind_in(unit: str) -> Kind:
    """The kind of whatever one of gpusim's own units measures."""
    parsed = _parse_unit(unit.casefold())
    assert parsed, unit
    return Kind("a quantity in units", parsed[1], unit, unit)


def netcdf_spelling(kind: Kind) -> str:
    """The SI unit as result files spell it: kg m-3 for kg/m^3."""
    above, _, below = kind.si_unit.replace("^", "").partition("/")
    inverse = re.sub(r"([a-z]+)(\d?)", lambda unit: f"{unit[1]}-{unit[2] or 1}", below)
    return f"{'' if above == '1' else above} {inverse}".strip() or "1"


def _readings(unit: str) -> Iterator[tuple[float, Dimension]]:
    """In lower case first, and then as it is written, which names such as mmHg and N need."""
    written = plain_characters(unit).removeprefix("[").removesuffix("]")
    lower = re.sub(r"\b(k?g)m(?=\^?-3)", r"\1 m", written.replace("mPa", "millipascal").casefold())
    for text in dict.fromkeys((lower, written)):
        if len(text) <= _LONGEST_TEXT and (parsed := _parse_unit(text)):
            yield parsed


def is_unit(text: str) -> bool:
    return bool(_CELSIUS.fullmatch(text) or any(_readings(text)))


def unit_scale(unit: str, kind: Kind) -> float:
    """The size of a unit in SI. Letter case is ignored: no droplet is measured in megametres."""
    for scale, dimension in _readings(unit):
        if dimension == kind.dimension:
            return rounded(scale)
    wanted = f"{kind.noun}, such as {kind.usual_unit}" if kind.usual_unit else kind.noun
    fault = "has the wrong dimension" if any(_readings(unit)) else "is not a known unit"
    raise InputError(f"{shown(unit)} {fault}; it must be {wanted}")


def _text_to_si(text: str, kind: Kind) -> float:
    if kind is DURATION and (clock := re.fullmatch(r"(\d{1,9}):([0-5]\d):([0-5]\d)", text.strip())):
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    parts = split_number(text) if len(text) <= _LONGEST_TEXT else None
    if parts is None:
        example = f', with a unit as in "2 {kind.usual_unit}"' if kind.usual_unit else ""
        raise InputError(f"{shown(text)} must be a finite number{example}")
    number, unit = float(parts[0]), parts[1]
    if kind is TEMPERATURE and _CELSIUS.fullmatch(unit):
        return rounded(number + 273.15)
    if kind is DURATION and (compound := re.fullmatch(r"([a-z]+) ?(\d.*[a-z])", unit)):  # 1h30min
        return rounded(number * unit_scale(compound[1], kind) + _text_to_si(compound[2], kind))
    scale = unit_scale(unit, kind) if unit else 1
    return number if scale == 1 else rounded(number * scale)


def to_si(value: object, kind: Kind) -> float:
    """A finite number, from a string with a unit or a bare number in SI."""
    if isinstance(value, str):
        number = _text_to_si(value, kind)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.inf
    else:
        raise InputError(f"{shown(value)} is not {kind.noun}")
    if not math.isfinite(number):
        raise InputError(f"{shown(value)} is not a finite number")
    return number + 0.0  # turns -0 into 0


def parse_duration(value: str | float, name: str) -> float:
    """Seconds, from "10min", "1h30min", "04:00:00" or a number. Errors start with `name`."""
    try:
        seconds = to_si(value if isinstance(value, int | float) else str(value), DURATION)
    except InputError as error:
        raise InputError(f"{name}: {error}.") from None
    if seconds < 0:
        raise InputError(f"{name}: {shown(value)} is negative.")
    return seconds


def time_in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    if seconds > 100 * 3600:
        return f"{seconds / 86400:,.0f} days"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
