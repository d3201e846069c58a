"""Rules between [method] and the other tables: which algorithm can run a case, and up to what size."""

from gpusim._case.schema import CaseTables
from gpusim._errors import InputError

MOST_DROPLETS = 1e18
MOST_DROPLETS_ONE_BY_ONE = 1e12
LEAP_FROM_DROPLETS = 1e7
USE_AUTO = 'algorithm = "auto" in [method]'
_ROUNDING = 1 + 1e-9


def why_no_leaping(case: CaseTables) -> str | None:
    """A clause, if the case's other keys rule leaping out."""
    if case.grid.bins_per_doubling is None:
        return "leaping needs a geometric grid, which grid.bins_per_doubling gives"
    if (removal := case.method.removal) == "exponential":
        return None
    if case.method.algorithm == "auto" and has_equal_droplets(case):
        return "leaping would spread the droplets of a monodisperse mode over their bin; give it a width"
    return f'leaping needs method.removal = "exponential", not "{removal}"'


def has_equal_droplets(case: CaseTables) -> bool:
    return any(mode.distribution == "monodisperse" for mode in case.initial)


def algorithm_for(case: CaseTables, droplets: float) -> str:
    """What `auto` stands for in a box of this many droplets."""
    if (named := case.method.algorithm) != "auto":
        return named
    return "leap" if droplets * _ROUNDING >= LEAP_FROM_DROPLETS and not why_no_leaping(case) else "exact"


def check_size(case: CaseTables, droplets: float, subject: str) -> None:
    """`subject` names the key and the number of droplets."""
    if droplets > MOST_DROPLETS * _ROUNDING:
        raise InputError(f"{subject} is over the limit of 1e18 droplets.")
    if droplets > MOST_DROPLETS_ONE_BY_ONE * _ROUNDING and algorithm_for(case, droplets) == "exact":
        remedy = (
            f"Larger boxes are for leaping, but {why_no_leaping(case)}."
            if case.method.algorithm == "auto"
            else f"With {USE_AUTO}, an hour of a cloud takes about 0.005 s for each realization, at any size."
        )
        raise InputError(f"{subject} is over the limit of 1e12 droplets for the exact algorithm. {remedy}")


def check_method(case: CaseTables) -> None:
    if case.method.algorithm == "leap" and (reason := why_no_leaping(case)):
        raise InputError(f'method.algorithm is "leap", but {reason}. With "auto" this case runs exactly.')
    if droplets := case.box.droplets:
        check_size(case, droplets, f"box.droplets: {droplets:.4g}")
