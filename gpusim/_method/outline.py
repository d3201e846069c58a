"""Makes the tables of the runs of one command, which share what they can.

An outline is enough to plan a run. It lacks the tables of Straub's breakup, which can take minutes.
"""

from dataclasses import fields
from weakref import WeakValueDictionary

from gpusim._case import Case
from gpusim._case.case import with_defaulted
from gpusim._case.open_box import processes_of
from gpusim._case.schema import CaseTables
from gpusim._method import build_tables
from gpusim._model.kernel_table import LatestKernel
from gpusim._model.model import Tables

# Every other part of a case tells tables apart, so that a new one is safe. The last three count in part.
_APART = {"ensemble", "output", "collisions", "rain", "time"}
_DECIDING = [each.name for each in fields(CaseTables) if each.name not in _APART]


def is_only_outlined(case: Case) -> bool:
    """If not, its outline is its tables."""
    return case.breakup.collisional == "straub"


def without_breakup(case: Case) -> Case:
    return with_defaulted(case, {}, {"breakup.collisional": "none", "breakup.spontaneous": False})


class TableMaker:
    def __init__(self) -> None:
        self._in_use: WeakValueDictionary[object, Tables] = WeakValueDictionary()
        self._kernels = LatestKernel()

    def tables(self, case: Case) -> Tables:
        kernel = case.collisions.kernel
        key = (
            *(getattr(case, name) for name in _DECIDING),
            id(kernel) if callable(kernel) else case.collisions,
            case.rain.radius,
            case.time.stop if case.rare.probability else None,
            case.time if case.clouds or processes_of(case) else None,
        )
        tables = self._in_use[key] = self._in_use.get(key) or build_tables(case, None, self._kernels.tabulate)
        return tables

    def outline(self, case: Case) -> Tables:
        if is_only_outlined(case):
            return build_tables(case, without_breakup(case), self._kernels.tabulate)
        return self.tables(case)
