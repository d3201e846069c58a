"""Exact stochastic droplet coalescence for large ensembles.

The names in `__all__` are the public interface. They load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusim._errors import GpusimError, InputError, Stopped

if TYPE_CHECKING:
    from gpusim import physics
    from gpusim._analysis.comparison import compare
    from gpusim._analysis.result import Result, open_result
    from gpusim._api import load_case, resume, run, sweep
    from gpusim._case import Case

__all__ = [
    "Case",
    "GpusimError",
    "InputError",
    "Result",
    "Stopped",
    "compare",
    "load_case",
    "open_result",
    "physics",
    "resume",
    "run",
    "sweep",
]

_HOMES = {
    "Case": "_case",
    "Result": "_analysis.result",
    "compare": "_analysis.comparison",
    "open_result": "_analysis.result",
    **dict.fromkeys(("load_case", "resume", "run", "sweep"), "_api"),
}


def __getattr__(name: str) -> Any:
    if name == "physics":
        return import_module("gpusim.physics")
    if name == "__version__":
        return import_module("gpusim._storage.versions").gpusim_version()
    if name not in _HOMES:
        raise AttributeError(f"module 'gpusim' has no attribute {name!r}")
    return getattr(import_module(f"gpusim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
