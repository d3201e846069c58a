"""The case: its schema, units, table files and sweeps. All checking of input happens here."""

from gpusim._case.case import Case
from gpusim._case.case_file import case_from_json, parse_setting, read_case
from gpusim._case.contents import Efficiency, Measured
from gpusim._case.queries import differences, notices, output_times, value_at
from gpusim._case.schema import TIME_SERIES, Mode
from gpusim._case.sweeps import Point, point_seed, sweep_points
from gpusim._case.tables.layout import read_text_table
from gpusim._case.tables.text_table import TextTable
from gpusim._case.units import parse_duration

__all__ = [
    "TIME_SERIES",
    "Case",
    "Efficiency",
    "Measured",
    "Mode",
    "Point",
    "TextTable",
    "case_from_json",
    "differences",
    "notices",
    "output_times",
    "parse_duration",
    "parse_setting",
    "point_seed",
    "read_case",
    "read_text_table",
    "sweep_points",
    "value_at",
]
