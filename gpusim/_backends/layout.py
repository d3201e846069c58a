"""The records of kernels/layout.hpp as NumPy types, and the codes that go with them."""

import numpy as np


def _record(**fields_by_type: str) -> np.dtype:
    return np.dtype(
        [(name, kind) for kind, names in fields_by_type.items() for name in names.split()], align=True
    )


BIN_SHAPE = _record(f8="lower upper row column inner self inverse_half_width", i8="group")
BIN_PAIR = _record(f4="least_kernel greatest_kernel", i4="lowest_product")
LEDGER = _record(
    f8="clock advanced_to onset_deficit autoconversion accretion outflow "
    "rain_onset_time first_raindrop_time unphysical_time",
    i8="proposals cloud_collisions autoconversion_collisions accretion_collisions rain_collisions "
    "unphysical_bin halted",
)
INITIAL_BIN = _record(f8="count mass mean_mass fractions_below fractions_through")
UNIT = _record(
    u8="shapes kernel pairs coupling group_start initial "
    "bins ledgers observations statistics trajectories scratch seed",
    i8="first_realization",
    f8="volume rain_fraction reach_cap reach_slope until",
    i4="output size kept bin_count group_count coupling_stride rain_bin count_rule stop_rule",
)

# The last axis of a unit's bins, observations and statistics.
COUNT, MASS = 0, 1
OBSERVED = (
    "number",
    "rain_number",
    "water",
    "rain_water",
    "second_moment",
    "largest_mass",
    "autoconversion",
    "accretion",
    "outflow",
    "collisions",
    "autoconversion_collisions",
    "accretion_collisions",
    "rain_collisions",
)
STATISTICS = ("members", "count_mean", "count_squares", "mass_mean", "mass_squares")

COUNT_RULES = ("fractional", "rounded", "poisson")
STOP_RULES = ("end", "onset", "first-raindrop")
# A droplet lies within d * min(cap, slope * (N - 1)) of its bin's mean. A huge slope spares only N = 1.
REACH_CAP_AND_SLOPE = {"clamped": (1.0, 1.0), "unclamped": (1.0, 2.0**60), "mean": (0.0, 0.0)}
