"""How to run. No option changes a realization's bits."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from gpusim._errors import InputError
from gpusim._input.units import parse_duration

BACKENDS = ("auto", "cuda", "cpu", "numpy")
_MOST_THREADS = 4096


@dataclass(frozen=True)
class Options:
    backend: str = "auto"
    threads: int | None = None
    devices: tuple[int, ...] | None = None
    batch: int | None = None  # realizations in flight
    checkpoint_every: float = 600.0
    max_wall: float | None = None
    shard: tuple[int, int] | None = None
    scheduler: Any = None  # an address, "local", or a Dask client
    overwrite: bool = False
    quiet: bool = False

    @property
    def names_gpu(self) -> bool:
        return self.backend == "cuda" or bool(self.devices)


def parse_options(**given: Any) -> Options:
    """Takes options as a person types them. None stands for the default."""
    parsers = {
        "backend": _backend,
        "threads": lambda value: _count(value, "threads", _MOST_THREADS),
        "devices": _devices,
        "batch": lambda value: _count(value, "batch", 10**9),
        "checkpoint_every": lambda value: parse_duration(value, "checkpoint-every"),
        "max_wall": lambda value: parse_duration(value, "max-wall"),
        "shard": _shard,
        "scheduler": lambda value: value,
        "overwrite": bool,
        "quiet": bool,
    }
    if unknown := sorted(given.keys() - parsers.keys()):
        raise InputError(f"There is no option {unknown[0]}. The options are {', '.join(parsers)}.")
    options = Options(**{name: parsers[name](value) for name, value in given.items() if value is not None})
    if options.devices and options.backend not in ("auto", "cuda"):
        raise InputError(f"devices chooses GPUs, which the {options.backend} backend does not use.")
    return options


def _backend(name: Any) -> str:
    if str(name).lower() not in BACKENDS:
        raise InputError(f"backend must be one of {', '.join(BACKENDS)}, not {name!r}.")
    return str(name).lower()


def _count(value: Any, name: str, most: int) -> int:
    if not isinstance(value, Real) or not 1 <= float(value) <= most or float(value) % 1:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")
    return round(float(value))


def _whole_numbers(value: Any, separator: str) -> tuple[int, ...]:
    """Empty unless every item is one."""
    items = (
        value.split(separator)
        if isinstance(value, str)
        else value
        if isinstance(value, Iterable)
        else [value]
    )
    texts = [str(item).strip() for item in items]
    return tuple(map(int, texts)) if all(re.fullmatch("[0-9]{1,9}", text) for text in texts) else ()


def _devices(value: Any) -> tuple[int, ...]:
    devices = _whole_numbers(value, ",")
    if not devices or len(set(devices)) < len(devices):
        raise InputError(f"devices must list different GPU numbers, as in 0,1, not {value!r}.")
    return devices


def _shard(value: Any) -> tuple[int, int]:
    match _whole_numbers(value, "/"):
        case (index, count) if index < count:
            return index, count
    raise InputError(f"shard must be K/N with K from 0 to N - 1, as in 0/4, not {value!r}.")
