import math

import pytest

from gpusim._method import build_tables
from gpusim._method.advice import advise
from tests.support.boxes import CLOUD, case_with, equal_droplets

AEROSOL = {"distribution": "lognormal", "geometric_std": 1.6, "median_radius": 2e-8, "concentration": 1e11}
BROWNIAN = {"initial": AEROSOL, "collisions": {"kernel": "brownian"}}


def advice_for(**tables):
    case = case_with(**tables)
    return [line for line in advise(case, build_tables(case)) if not line.startswith("No collision")]


def exponential(concentration, radius):
    return {"distribution": "exponential", "concentration": concentration, "radius": radius}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"box": {"droplets": 1e12}},
        {"box": {"droplets": 100}, "method": {"counts": "rounded"}},
        {"box": {"droplets": 20}, "initial": equal_droplets("17 um")},
        {"initial": CLOUD | {"max_radius": "12 um"}},
        {"initial": exponential("2 m^-3", "0.2 mm")},
        {"initial": exponential("5000 m^-3", "0.8 mm")},
        {"initial": exponential("3000 cm^-3", "2 um")},
        BROWNIAN | {"grid": {"min_radius": "0.5 nm"}},
    ],
)
def test_sound_cases_get_no_notice(tables):
    assert advice_for(**tables) == []


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"box": {"droplets": 100}}, "14.2% of the water"),
        ({"box": {"droplets": 30}}, "100% of the water"),
        ({"box": {"droplets": 9e5}}, 'counts = "rounded"'),
        (BROWNIAN, "grid.min_radius"),
        ({"grid": {"max_radius": "20 um"}}, "grid.max_radius"),
        ({"grid": {"unit_radius": "5 um"}}, "grid.unit_radius"),
        ({"grid": {"radius_step": "0.02 um"}}, "to 10.24 um"),
        ({"initial": exponential(3000, "20 um")}, "0.003 cm^-3 is far below"),
        ({"initial": exponential("1e6 cm^-3", "1 um")}, "1e+06 cm^-3 is far above"),
        ({"initial": CLOUD | {"water_content": 1, "radius": "20 um"}}, "1e+03 g/m^3 is far above"),
        ({"initial": exponential("100 cm^-3", "0.1 um")}, "g/m^3 is far below"),
    ],
)
def test_each_doubt_gets_one_line(tables, words):
    (notice,) = advice_for(**tables)
    assert words in notice
    assert "\n" not in notice


def test_what_a_grid_cuts_off_is_given_in_number_and_water():
    (notice,) = advice_for(grid={"radius_edges": ["9.3 um", "1 mm"]})
    assert f"{100 - 100 / math.e:.3g}% of the initial droplets and {100 - 200 / math.e:.3g}% of" in notice


def test_a_few_lost_drops_are_reported_however_small_their_share():
    initial = [CLOUD, equal_droplets("60 um", "0.1 m^-3")]
    (notice,) = advice_for(initial=initial, box={"volume": "100 m^3"}, grid={"max_radius": "50 um"})
    assert "leaves out" in notice
