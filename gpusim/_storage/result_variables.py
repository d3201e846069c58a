"""Which variables the result of a case has."""

from gpusim._case import Case
from gpusim._case.levels import level_count
from gpusim._quantities import (
    BIN_RATES,
    CLOUD_INDEX,
    COLUMN_SERIES,
    COLUMN_VARIABLES,
    PATH_SERIES,
    RARE_VARIABLES,
    SERIES,
    VARIABLES,
    Variable,
    observed_for,
)

BIN_STATISTICS = tuple(name for name, each in VARIABLES.items() if each.dimensions == ("time", "bin"))
_SHARED = ("time", "realization", "kept", "edge", "bin", "mass_edges", "radius_edges", "radius", "volume")


def variables_of(case: Case) -> dict[str, Variable]:
    """But for the coordinates of its clouds."""
    output = case.output
    if case.rare.probability:
        return RARE_VARIABLES | {f"path_{name}": PATH_SERIES[f"path_{name}"] for name in output.variables}
    left_out = {*SERIES, *(() if output.bin_rates else BIN_RATES)} - set(output.variables)
    if level_count(case):
        left_out.update(
            BIN_STATISTICS * (output.bin_statistics is False), ["inflow_water"] * (not case.inflow)
        )
        return {name: each for name, each in COLUMN_VARIABLES.items() if name not in left_out}
    if not case.clouds:
        return {name: each for name, each in VARIABLES.items() if name not in left_out}
    left_out.update(() if output.bin_statistics else BIN_STATISTICS)
    return CLOUD_INDEX | {
        name: each if name in _SHARED else each._replace(dimensions=("cloud", *each.dimensions))
        for name, each in VARIABLES.items()
        if name not in left_out
    }


def observed_in(case: Case) -> tuple[str, ...]:
    """The totals of its boxes that those variables need."""
    of_columns = [each.observed for each in COLUMN_SERIES.values() if level_count(case)]
    return tuple(dict.fromkeys([*observed_for(case.output.variables), *of_columns]))


def keeps_state(case: Case) -> bool:
    """That at time zero is made again when it is needed, and replicates cannot go on."""
    return case.output.final_state and case.time.end > 0 and not case.rare.probability
