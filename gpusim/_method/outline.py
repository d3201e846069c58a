"""Tables that are enough to plan a run, without those of Straub's breakup, which can take minutes."""

from gpusim._case import Case
from gpusim._case.case import with_defaulted
from gpusim._method import build_tables
from gpusim._model.model import Tables


def is_only_outlined(case: Case) -> bool:
    """If not, its outline is its tables."""
    return case.breakup.collisional == "straub"


def without_breakup(case: Case) -> Case:
    return with_defaulted(case, {}, {"breakup.collisional": "none", "breakup.spontaneous": False})


def outline_tables(case: Case) -> Tables:
    return build_tables(case, without_breakup(case) if is_only_outlined(case) else None)
