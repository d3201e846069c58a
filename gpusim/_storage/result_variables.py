"""Which variables the result of a case has."""

from gpusim._case import Case
from gpusim._quantities import BIN_RATES, CLOUD_INDEX, SERIES, VARIABLES, Variable

BIN_STATISTICS = tuple(name for name, each in VARIABLES.items() if each.dimensions == ("time", "bin"))
_SHARED = ("time", "realization", "kept", "edge", "bin", "mass_edges", "radius_edges", "radius", "volume")


def variables_of(case: Case) -> dict[str, Variable]:
    """But for the coordinates of its clouds."""
    output = case.output
    left_out = {*SERIES, *(() if output.bin_rates else BIN_RATES)} - set(output.variables)
    if not case.clouds:
        return {name: each for name, each in VARIABLES.items() if name not in left_out}
    left_out.update(() if output.bin_statistics else BIN_STATISTICS)
    return CLOUD_INDEX | {
        name: each if name in _SHARED else each._replace(dimensions=("cloud", *each.dimensions))
        for name, each in VARIABLES.items()
        if name not in left_out
    }


def keeps_state(case: Case) -> bool:
    """That at time zero is made again when it is needed."""
    return case.output.final_state and case.time.end > 0
