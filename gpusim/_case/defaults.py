"""Keys whose defaults follow other tables, or may change with a release.

A case remembers how each was written. So a change to the case fills it in anew, and a stored run that also
left it to its default is the same case, whatever value it got.
"""

from dataclasses import replace
from typing import Any

from gpusim._case.cloud_census import extreme_cases, fullest_case
from gpusim._case.levels import column_defaults, level_count
from gpusim._case.method import bins_per_doubling, has_equal_droplets, is_large, is_smooth_for_equal_droplets
from gpusim._case.open_box import default_series, droplets_in_column, processes_of
from gpusim._case.rare_rules import REPLICATES, rare_defaults
from gpusim._case.resolution import default_bins_per_doubling
from gpusim._case.schema import ALL_VARIABLES, ALTERNATIVES, TABLES, CaseTables
from gpusim._case.spectrum import mode_totals
from gpusim._quantities import FORMAT_1_SERIES, TIME_SERIES

Settings = dict[str, Any]  # by dotted key
_PAPERS_GRID = 8  # bins per doubling
_KEPT_SPECTRA = 16

# Format 1 did not record which keys were left out. These are taken to have been, as (written, value).
FORMAT_1_DEFAULTS: dict[str, tuple[Any, Any]] = {
    "method.removal": (None, "clamped"),
    "method.counts": (None, "fractional"),
    "grid.bins_per_doubling": (None, _PAPERS_GRID),
    "output.variables": (ALL_VARIABLES, FORMAT_1_SERIES),
}


def with_settings(case: CaseTables, settings: Settings) -> dict[str, Any]:
    """The tables by name, with these keys set and no further check."""
    changed = {name: getattr(case, name) for name in TABLES}
    for dotted, value in settings.items():
        table, key = dotted.split(".")
        changed[table] = replace(changed[table], **{key: value})
    return changed


def following_defaults(case: CaseTables) -> Settings:
    """The values of those keys that the tables leave to their defaults."""
    method, grid, defaults = case.method, case.grid, column_defaults(case) | rare_defaults(case)
    is_column, is_rare = bool(level_count(case)), bool(case.rare.probability)
    if case.ensemble.realizations is None:
        defaults["ensemble.realizations"] = REPLICATES if is_rare else 1
    if case.breakup.spontaneous is None and case.breakup.collisional:
        defaults["breakup.spontaneous"] = case.breakup.collisional == "straub"
    if method.removal is None:
        defaults["method.removal"] = _removal(case)
    if method.counts is None:
        defaults["method.counts"] = (
            "poisson" if is_column or is_rare else "fractional" if _is_the_papers(case) else "rounded"
        )
    if all(getattr(grid, key) is None for key in ALTERNATIVES["grid"]):
        is_exponential = (method.removal or defaults["method.removal"]) == "exponential"
        defaults["grid.bins_per_doubling"] = (
            max(map(default_bins_per_doubling, extreme_cases(case, only_decisive=True).values()))
            if is_exponential
            else _PAPERS_GRID
        )
    if case.output.spectra is None:
        defaults["output.spectra"] = 0 if case.clouds or is_column or is_rare else _KEPT_SPECTRA
    if "all" in case.output.variables:
        chosen = {*default_series(case), *case.output.variables}
        defaults["output.variables"] = tuple(name for name in TIME_SERIES if name in chosen)
    return defaults


def _is_the_papers(case: CaseTables) -> bool:
    return case.method.algorithm == "exact" and not (
        processes_of(case) or level_count(case) or case.rare.probability
    )


def _removal(case: CaseTables) -> str:
    if _is_the_papers(case):
        return "clamped"
    if case.method.algorithm == "leap":
        return "exponential"
    if case.grid.unit_radius is not None:
        return "mean"
    if processes_of(case) or not has_equal_droplets(case):
        return "exponential"
    # Spread over their bin, equal droplets would collide under gravity.
    is_geometric = case.grid.radius_step is None and (
        case.grid.radius_edges is None or bins_per_doubling(case)
    )
    droplets = case.box.droplets or (case.box.volume or 0) * sum(
        mode_totals(mode)[0] for mode in fullest_case(case).initial
    )
    droplets = droplets_in_column(case) if level_count(case) else droplets
    leaps = (
        is_geometric
        and is_smooth_for_equal_droplets(case)
        and is_large(droplets)
        and not case.rare.probability
    )
    return "exponential" if leaps else "clamped"
