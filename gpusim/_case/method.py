"""Rules between [method] and the other tables: which algorithm can run a case, and up to what size."""

from collections.abc import Mapping
from typing import Any

from gpusim._errors import InputError

MOST_DROPLETS = 1e18
MOST_DROPLETS_ONE_BY_ONE = 1e12
LEAP_FROM_DROPLETS = 1e7
USE_AUTO = 'algorithm = "auto" in [method]'
_ROUNDING = 1 + 1e-9

CaseTables = Mapping[str, Any]


def why_no_leaping(tables: CaseTables) -> str | None:
    """A clause, if the case's other keys rule leaping out."""
    if tables["grid"].bins_per_doubling is None:
        return "leaping needs a geometric grid, which grid.bins_per_doubling gives"
    if (removal := tables["method"].removal) == "exponential":
        return None
    if tables["method"].algorithm == "auto" and has_equal_droplets(tables):
        return "leaping would spread the droplets of a monodisperse mode over their bin; give it a width"
    return f'leaping needs method.removal = "exponential", not "{removal}"'


def has_equal_droplets(tables: CaseTables) -> bool:
    return any(mode.distribution == "monodisperse" for mode in tables["initial"])


def algorithm_for(tables: CaseTables, droplets: float) -> str:
    """What `auto` stands for in a box of this many droplets."""
    if (named := tables["method"].algorithm) != "auto":
        return named
    return "leap" if droplets * _ROUNDING >= LEAP_FROM_DROPLETS and not why_no_leaping(tables) else "exact"


def check_size(tables: CaseTables, droplets: float, subject: str) -> None:
    """`subject` names the key and the number of droplets."""
    if droplets > MOST_DROPLETS * _ROUNDING:
        raise InputError(f"{subject} is over the limit of 1e18 droplets.")
    if droplets > MOST_DROPLETS_ONE_BY_ONE * _ROUNDING and algorithm_for(tables, droplets) == "exact":
        remedy = (
            f"Larger boxes are for leaping, but {why_no_leaping(tables)}."
            if tables["method"].algorithm == "auto"
            else f"With {USE_AUTO}, an hour of a cloud takes about 0.02 s for each realization, at any size."
        )
        raise InputError(f"{subject} is over the limit of 1e12 droplets for the exact algorithm. {remedy}")


def check_method(tables: CaseTables) -> None:
    if tables["method"].algorithm == "leap" and (reason := why_no_leaping(tables)):
        raise InputError(f'method.algorithm is "leap", but {reason}. With "auto" this case runs exactly.')
    if droplets := tables["box"].droplets:
        check_size(tables, droplets, f"box.droplets: {droplets:.4g}")
