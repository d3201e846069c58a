"""The tables of a case as keyword arguments, for type checkers, editors and `help`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, TypeVar

from gpusim._case import schema
from gpusim._case.clouds import Clouds
from gpusim._case.sweep_table import Sweep

Keys = Mapping[str, Any]
_Method = TypeVar("_Method", bound=Callable[..., Any])


class TableArguments(TypedDict, total=False):
    """Each is a mapping of keys, or that table of another case."""

    initial: Keys | schema.Mode | Sequence[Keys | schema.Mode] | None
    box: Keys | schema.BoxKeys | None
    column: Keys | schema.ColumnKeys | None
    inflow: Keys | schema.Mode | Sequence[Keys | schema.Mode] | None
    collisions: Keys | schema.CollisionsKeys | None
    time: Keys | schema.TimeKeys | None
    air: Keys | schema.AirKeys | None
    grid: Keys | schema.GridKeys | None
    source: Keys | schema.SourceMode | Sequence[Keys | schema.SourceMode] | None
    fallout: Keys | schema.FalloutKeys | None
    condensation: Keys | schema.CondensationKeys | None
    breakup: Keys | schema.BreakupKeys | None
    method: Keys | schema.MethodKeys | None
    ensemble: Keys | schema.EnsembleKeys | None
    rain: Keys | schema.RainKeys | None
    rare: Keys | schema.RareKeys | None
    output: Keys | schema.OutputKeys | None
    clouds: Keys | Clouds | None
    sweep: Keys | Sweep | None


def naming_the_tables(method: _Method) -> _Method:
    """Lists the tables in the method's signature. Its ** parameter stays, for their other spellings."""
    signature = inspect.signature(method)
    *leading, others = signature.parameters.values()
    tables = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Keys | None)
        for name in TableArguments.__annotations__
    ]
    parameters = [*leading, *tables, others.replace(annotation=Any)]
    vars(method)["__signature__"] = signature.replace(parameters=parameters)
    return method
