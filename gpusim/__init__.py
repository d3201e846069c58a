"""Stochastic droplet coalescence for large ensembles, in boxes of any size.

The names in `__all__` are the public interface. They load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusim._errors import GpusimError, InputError, Stopped

if TYPE_CHECKING:
    from gpusim import physics
    from gpusim._analysis.comparison import Comparison, compare
    from gpusim._analysis.result import Result, open_result
    from gpusim._analysis.sweep_dataset import open_sweep
    from gpusim._api import dry_run, example, examples, load_case, resume, run, sweep
    from gpusim._boxes.boxes import Boxes, open_boxes
    from gpusim._case import Case
    from gpusim._check.subjects import check

__all__ = [
    "Boxes",
    "Case",
    "Comparison",
    "GpusimError",
    "InputError",
    "Result",
    "Stopped",
    "check",
    "compare",
    "dry_run",
    "example",
    "examples",
    "load_case",
    "open_boxes",
    "open_result",
    "open_sweep",
    "physics",
    "resume",
    "run",
    "sweep",
]

_HOMES = {
    "Boxes": "_boxes.boxes",
    "open_boxes": "_boxes.boxes",
    "Case": "_case",
    "check": "_check.subjects",
    "Comparison": "_analysis.comparison",
    "Result": "_analysis.result",
    "compare": "_analysis.comparison",
    "open_result": "_analysis.result",
    "open_sweep": "_analysis.sweep_dataset",
    **dict.fromkeys(("dry_run", "example", "examples", "load_case", "resume", "run", "sweep"), "_api"),
}


def _load(name: str) -> Any:
    if name == "physics":
        return import_module("gpusim.physics")
    if name == "__version__":
        return import_module("gpusim._storage.versions").gpusim_version()
    if name not in _HOMES:
        raise AttributeError(f"module 'gpusim' has no attribute {name!r}")
    return getattr(import_module(f"gpusim.{_HOMES[name]}"), name)


if TYPE_CHECKING:
    __version__: str
else:  # out of their sight, or type checkers would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
