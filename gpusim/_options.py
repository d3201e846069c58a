"""How to run. No option changes a realization's bits. The functions and the commands take them from here."""

import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import partial
from numbers import Real
from typing import Any, TypedDict, TypeVar

from gpusim._errors import InputError
from gpusim._input.units import parse_duration

BACKENDS = ("auto", "cuda", "cpu", "numpy")
_Function = TypeVar("_Function", bound=Callable[..., Any])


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


def _option(parse: Callable[[Any], Any], metavar: str, text: str, default: Any = None) -> Any:
    """`parse` takes it as a person types it. The rest is for the commands' help."""
    return field(default=default, metadata={"parse": parse, "metavar": metavar, "help": text})


@dataclass(frozen=True)
class Options:
    backend: str = _option(_backend, "NAME", "auto (the default), cuda, cpu or numpy.", "auto")
    threads: int | None = _option(
        partial(_count, name="threads", most=4096),
        "N",
        "For cpu, and to lay out clouds. Default: every core that we may use.",
    )
    devices: tuple[int, ...] | None = _option(
        _devices, "0,1", "The GPUs to use. Default: all that are visible."
    )
    batch: int | None = _option(
        partial(_count, name="batch", most=10**9), "N", "Realizations in flight, in whole work units."
    )
    checkpoint_every: float | None = _option(
        partial(parse_duration, name="checkpoint-every"), "TIME", "Wall time. Default: 10min."
    )
    max_wall: float | None = _option(
        partial(parse_duration, name="max-wall"), "TIME", "Save and exit with 75 after this long."
    )
    shard: tuple[int, int] | None = _option(
        _shard, "K/N", "Compute share K (from 0) of N, and do not assemble."
    )
    scheduler: object = _option(lambda value: value, "ADDRESS", "A Dask scheduler, or local to start one.")
    overwrite: bool = _option(bool, "", "Replace another case's work, or another file, at the output.", False)
    quiet: bool = _option(bool, "", "Print only notices and errors.", False)

    @property
    def names_gpu(self) -> bool:
        return self.backend == "cuda" or bool(self.devices)


class Keywords(TypedDict, total=False):
    """The same as people give them, for type checkers. `shard` changes what is returned, so it is apart."""

    backend: str
    threads: int | None
    devices: Iterable[int] | int | str | None
    batch: int | None
    checkpoint_every: float | str | None
    max_wall: float | str | None
    scheduler: Any
    overwrite: bool
    quiet: bool


def parse_options(**given: Any) -> Options:
    """None stands for the default."""
    parsers = {each.name: each.metadata["parse"] for each in fields(Options)}
    if unknown := sorted(given.keys() - parsers.keys()):
        raise InputError(f"There is no option {unknown[0]}. The options are {', '.join(parsers)}.")
    options = Options(**{name: parsers[name](value) for name, value in given.items() if value is not None})
    if options.devices and options.backend not in ("auto", "cuda"):
        raise InputError(f"devices chooses GPUs, which the {options.backend} backend does not use.")
    return options


def naming_the_options(function: _Function) -> _Function:
    """Lists them in the signature of a function that takes `**options`."""
    signature, types = (
        inspect.signature(function),
        Keywords.__annotations__ | {"shard": tuple[int, int] | str | None},
    )
    *leading, others = signature.parameters.values()
    named = [
        inspect.Parameter(
            each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=types[each.name]
        )
        for each in fields(Options)
    ]
    parameters = [*leading, *named, others.replace(name="unknown")]
    vars(function)["__signature__"] = signature.replace(parameters=parameters)
    return function
