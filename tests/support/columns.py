"""Small columns in which everything happens quickly."""

from gpusim import Case

DRIZZLE = {"distribution": "exponential", "water_content": "2 g/m^3", "radius": "100 um"}
FROM_ABOVE = {"distribution": "exponential", "water_content": "0.5 g/m^3", "radius": "300 um"}
EVERY_PROCESS = {
    "source": {"distribution": "gamma", "nu": 4, "water_content": "1 mg/m^3", "radius": "50 um"},
    "condensation": {"supersaturation": 0.01},
    "breakup": {"collisional": "straub"},
}


def small_column(changes=None, **tables):
    """Five levels of about 100 drops, and two falls between outputs. Each table given replaces its own."""
    defaults = {
        "initial": DRIZZLE,
        "inflow": FROM_ABOVE,
        "column": {
            "height": 50,
            "area": 4e-5,
            "level_depth": 10,
            "profile": [[20, 0.5], [50, 1]],
            "onset_rain": "0.02 mm",
        },
        "collisions": {"kernel": "geometric"},
        "grid": {"bins_per_doubling": 1, "min_radius": "10 um"},
        "time": {"end": 30, "every": 15},
        "ensemble": {"realizations": 3, "seed": 7},
    }
    return Case(**{name: table for name, table in (defaults | tables).items() if table}).replace(changes)
