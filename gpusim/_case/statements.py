"""What the user should hear about input that was accepted."""

from gpusim._case.case import Case
from gpusim._case.keys import labelled_modes
from gpusim._case.schema import MODE_TABLES
from gpusim._input.contents import Measured


def _measured_modes(case: Case) -> dict[str, Measured]:
    modes = (each for table in MODE_TABLES for each in labelled_modes(table, getattr(case, table)).items())
    return {label: mode.measured for label, mode in modes if mode.measured}


def notices(case: Case) -> tuple[str, ...]:
    """What may be wrong with it."""
    modes = _measured_modes(case).items()
    of_files = [f"{label}.file: {notice}" for label, measured in modes for notice in measured.notices]
    return (*of_files, *(case.clouds.notices if case.clouds else ()))


def provenance(case: Case) -> tuple[str, ...]:
    """A sentence for each measured spectrum, which says where in its file it was found."""
    modes = _measured_modes(case).items()
    return tuple(f"{label}.file: took {measured.origin}." for label, measured in modes if measured.origin)
