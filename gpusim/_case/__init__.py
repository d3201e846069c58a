"""The case: its schema, its rules and its sweeps."""

from gpusim._case.case import Case, box_count, cloud_count, output_times, require_case, value_at
from gpusim._case.case_file import case_from_json, parse_setting, read_case
from gpusim._case.differing_keys import differences
from gpusim._case.statements import notices, provenance
from gpusim._case.sweeps import Point, draw_seed, point_seed, sweep_points

__all__ = [
    "Case",
    "Point",
    "box_count",
    "case_from_json",
    "cloud_count",
    "differences",
    "draw_seed",
    "notices",
    "output_times",
    "parse_setting",
    "point_seed",
    "provenance",
    "read_case",
    "require_case",
    "sweep_points",
    "value_at",
]
