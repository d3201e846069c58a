"""Tells the Python kernels of a sweep apart, and labels them. Identities rest on these recipes."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusim._errors import InputError
from gpusim._input.problems import shown

KERNEL_KEY = "collisions.kernel"
LABEL_EXAMPLE = '{"collisions.kernel": {"low": one, "high": other}}'
_Function = Callable[..., Any]
# Droplets of about 1 um to 2 mm, in kg.
_PROBE_MASSES = (4e-15, 5e-13, 4e-12, 3e-11, 3e-10, 4e-9, 5e-7, 3e-5)
_WIDEST_RANGE = (4e-24, 4e-3)  # about 1 nm to 1 cm
_FINE_PROBES = 4096  # 0.4% apart in radius, or closer
_KEPT_BITS = 18


@dataclass(frozen=True, repr=False)
class LabelledKernel:
    """A function under another name."""

    label: str
    function: _Function = field(hash=False)

    def __call__(self, x: Any, y: Any) -> Any:
        return self.function(x, y)

    @property
    def __name__(self) -> str:
        return self.label

    def __repr__(self) -> str:
        return f"<kernel {self.label}>"


def labelled_kernels(given: Any) -> tuple[Any, ...]:
    """The kernels of a mapping from labels to functions, or of a list that may hold such mappings."""
    if isinstance(given, tuple):
        return tuple(kernel for item in given for kernel in labelled_kernels(item))
    if not isinstance(given, Mapping):
        return (given,)
    for label, kernel in given.items():
        if not label.strip() or not (callable(kernel) or kernel == label):
            raise InputError(
                f"{KERNEL_KEY}: a label is a name for a Python function, but {shown(label)} stands for "
                f'{shown(kernel)}. List a built-in kernel beside them, as in ["hall", {{"mine": function}}]'
            )
    return tuple(LabelledKernel(label, each) if callable(each) else each for label, each in given.items())


def _values(kernel: _Function, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.asarray(kernel(x.flatten(), y.flatten()), dtype=float), x.size) + 0.0
    except Exception as error:
        raise InputError(
            f"{KERNEL_KEY}: {_name(kernel)} failed on two arrays of masses: {error!r}"
        ) from error


def _name(kernel: _Function) -> str:
    return getattr(kernel, "__name__", type(kernel).__name__)


def _fine_values(kernel: _Function, least: float, most: float) -> np.ndarray:
    """Every mass with a few others, which finds steps in either size, and with its like."""
    masses = np.geomspace(least, most, _FINE_PROBES)
    partners = [np.full_like(masses, mass) for mass in (least, *_PROBE_MASSES, most)]
    partners += [np.maximum(masses * ratio, least) for ratio in (1, 0.9, 0.5, 0.1)]
    return _values(kernel, np.tile(masses, len(partners)), np.concatenate(partners))


class Fingerprints:
    """Evaluates each function once. Values are rounded, so that processors agree."""

    def __init__(self) -> None:
        self._coarse: dict[int, list[str]] = {}
        self._fine: dict[int, str] = {}

    def coarse(self, kernel: _Function) -> list[str]:
        """The user's label, or else the function's name and its values at a few masses."""
        if isinstance(kernel, LabelledKernel):
            return ["label", kernel.label]
        if id(kernel) not in self._coarse:
            name = getattr(kernel, "__qualname__", type(kernel).__qualname__)
            values = _values(kernel, *np.meshgrid(_PROBE_MASSES, _PROBE_MASSES))
            self._coarse[id(kernel)] = [name, *(f"{value:.5e}" for value in values)]
        return self._coarse[id(kernel)]

    def fine(self, kernel: _Function) -> list[str]:
        """For functions that agree at those few masses."""
        coarse = self.coarse(kernel)
        return coarse if isinstance(kernel, LabelledKernel) else [*coarse, self._digest(kernel)]

    def _digest(self, kernel: _Function) -> str:
        if id(kernel) not in self._fine:
            try:
                values = _fine_values(kernel, *_WIDEST_RANGE)
            except InputError:  # It may rest on a table of cloud droplets.
                values = _fine_values(kernel, _PROBE_MASSES[0], _PROBE_MASSES[-1])
            fractions, exponents = np.frexp(np.nan_to_num(values, nan=-1, posinf=-2, neginf=-3))
            kept = np.ldexp(np.rint(fractions * 2**_KEPT_BITS), exponents - _KEPT_BITS)
            self._fine[id(kernel)] = hashlib.sha256(kept.astype("<f8").tobytes()).hexdigest()
        return self._fine[id(kernel)]

    def uniquely_named(self, kernels: Iterable[Any]) -> dict[int, _Function]:
        """Each function that shares its name, by its id, with a hash of its values added to the name."""
        by_name: dict[Any, dict[Any, Any]] = defaultdict(dict)
        for kernel in kernels:
            is_function = callable(kernel)
            by_name[_name(kernel) if is_function else kernel][id(kernel) if is_function else None] = kernel
        renamed: dict[int, _Function] = {}
        for name, namesakes in by_name.items():
            labelled = [each for each in namesakes.values() if isinstance(each, LabelledKernel)]
            if labelled and (None in namesakes or any(each != labelled[0] for each in labelled)):
                raise InputError(f"sweep: the label {shown(name)} stands for two different kernels.")
            for kernel in namesakes.values() if len(namesakes) > 1 else ():
                if callable(kernel) and not isinstance(kernel, LabelledKernel):
                    suffix = hashlib.sha256(" ".join(self.fine(kernel)).encode()).hexdigest()[:6]
                    renamed[id(kernel)] = LabelledKernel(f"{name} {suffix}", kernel)
        return renamed
