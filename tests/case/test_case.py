import dataclasses
import json
import pickle

import numpy as np
import pint
import pytest

from gpusim._case import case_from_json, differences, output_times, value_at
from gpusim._case.open_box import default_series

GAMMA = {"distribution": "gamma", "concentration": "100 /cc", "radius": "10 um", "nu": 2}
BINS = {"distribution": "bins", "mass_edges": [1, 2, 4], "concentration": [2, 0], "water_content": [3, 0]}


def test_defaults_are_filled_in(make_case):
    case = make_case(collisions={"kernel": "golovin"})
    assert (case.collisions.coefficient, case.grid.bins_per_doubling) == (1500, 8)
    assert (case.method.removal, case.method.counts, case.time.stop) == ("clamped", "fractional", "end")
    assert (case.rain.radius, case.rain.fraction) == (40e-6, 0.1)
    assert dataclasses.astuple(case.output) == (16, tuple(default_series(case)), True, None, None)
    assert "outflow" in case.output.variables
    assert "fallout" not in case.output.variables
    assert dataclasses.astuple(case.ensemble) == (1, None, 0)
    assert case.sweep is case.box.volume is case.air.pressure is None
    assert make_case(grid={"radius_step": "1 um"}).grid.bins_per_doubling is None


def test_a_case_is_frozen_and_can_travel(make_case):
    case = make_case(initial=[GAMMA, BINS])
    with pytest.raises(AttributeError):
        case.box = None
    with pytest.raises(AttributeError):
        case.box.droplets = 1
    assert pickle.loads(pickle.dumps(case)) == case
    assert {name for name in dir(case) if callable(getattr(case, name)) and name[0] != "_"} == {
        "replace",
        "to_json",
    }


def test_values_may_come_from_numpy_and_pint(make_case):
    case = make_case(
        box={"volume": pint.Quantity(2.0, "cm^3")},
        grid={"radius_edges": np.array([1e-6, 2e-6])},
        ensemble={"realizations": 1e3, "seed": np.uint64(2**64 - 1), "first": "1e2"},
    )
    assert (case.box.volume, case.grid.radius_edges) == (2e-6, (1e-6, 2e-6))
    assert dataclasses.astuple(case.ensemble) == (1000, 2**64 - 1, 100)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"initial.radius": 9.3}, 'Did you mean "9.3 um"?'),
        ({"air.temperature": 20}, 'Did you mean "20 degC"?'),
        ({"air.pressure": 850}, 'Did you mean "850 hPa"?'),
        ({"initial.radius": "-1 um"}, "initial.radius: "),
        ({"initial.water_content": "1 g"}, 'initial.water_content: "g" has the wrong dimension'),
        ({"initial.water_content": float("inf")}, "initial.water_content: inf is not a finite"),
        ({"initial.water_content": [1e-3]}, "initial.water_content: a list is only for"),
        ({"initial.concentration": 1e8}, "over-determine"),
        ({"initial.radius": None}, "Two of initial.concentration"),
        ({"initial.nu": 1}, "initial.nu: it does not apply"),
        ({"initial.distribution": "gamma"}, "initial.nu is required"),
        ({"initial.distribution": "gamma", "initial.nu": -1}, "initial.nu: -1 must be greater than -1"),
        ({"initial.distribution": "lognormal", "initial.geometric_std": 1}, "initial.geometric_std: "),
        ({"initial.raduis": 1e-5}, "Did you mean initial.radius?"),
        ({"initial.diameter": 1e-5}, "Give half of it as initial.radius"),
        ({"time.seed": 1}, "Did you mean ensemble.seed?"),
        ({"colisions.kernel": "hall"}, "Did you mean collisions?"),
        ({"collisions.kernel": "halll"}, "Did you mean hall?"),
        ({"collisions.kernel": "constant"}, "collisions.coefficient is required"),
        ({"collisions.coefficient": 1}, "collisions.coefficient: it does not apply"),
        ({"collisions.kernel": "product", "collisions.coefficient": "1/s"}, "wrong dimension"),
        ({"box.droplets": 1, "box.volume": 1}, "exclude each other"),
        ({"box.droplets": None}, "box.droplets or box.volume is required"),
        ({"grid.radius_edges": [2e-6, 1e-6]}, "grid.radius_edges: edges must rise"),
        ({"grid.min_radius": 2e-6, "grid.max_radius": 1e-6}, "grid.min_radius: it must be below"),
        ({"time.outputs": ["2 h"]}, "time.outputs: 7200 s is after time.end"),
        ({"ensemble.seed": 2**64}, "ensemble.seed: "),
        ({"ensemble.seed": 1e19}, "too large to be exact"),
        ({"ensemble.realizations": 2.5}, "not a whole number"),
        ({"ensemble.realizations": True}, "not a whole number"),
        ({"ensemble.first": 2**32}, "ensemble.first: "),
        ({"rain.fraction": 10}, "rain.fraction: 10 must be at most 1"),
        ({"output.variables": ["reflectivty"]}, "Did you mean reflectivity?"),
        ({"initial.1.radius": 1e-5}, "the last is initial.0"),
    ],
)
def test_a_bad_value_is_named(make_case, refusal, changes, expected):
    assert expected in refusal(make_case().replace, changes)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"water_content": [5, 0]}, "the mean mass of bin 0, 2.5 kg, lies outside"),
        ({"water_content": [3, 1]}, "bin 1 has either water or droplets"),
        ({"concentration": [2]}, "it has 1 values, but mass_edges bounds 2 bins"),
        ({"concentration": [0, 0], "water_content": [0, 0]}, "empty"),
    ],
)
def test_bins_must_be_consistent(make_case, refusal, changes, expected):
    assert expected in refusal(make_case, initial=BINS | changes)


def test_all_problems_are_reported_together_and_once(make_case, refusal):
    message = refusal(
        make_case,
        initial=[GAMMA | {"radius": 10, "water_content": 1e-3}, {"distributoin": "gamma"}],
        box={"droplets": -1, "volume": 1},
        tiem={},
    )
    assert message.startswith("There are 6 problems:")
    for part in (
        "initial.0.radius: ",
        "over-determine",
        "initial.1.distribution?",
        "positive",
        "exclude",
        "tiem",
    ):
        assert part in message


def test_replace_drops_what_no_longer_applies(make_case):
    case = make_case(initial=GAMMA, collisions={"kernel": "golovin"}, time={"end": 60, "every": 10})
    changed = case.replace(
        {"box.volume": "1 L", "collisions.kernel": "hall", "initial.distribution": "exponential"},
        grid={"unit_radius": "10 um"},
        time={"outputs": [5]},
    )
    assert changed == make_case(
        initial={"distribution": "exponential", "concentration": 1e8, "radius": 1e-5},
        box={"volume": 1e-3},
        grid={"unit_radius": 1e-5},
        time={"end": 60, "outputs": [5]},
    )
    assert changed.replace(grid=None).grid.bins_per_doubling == 8
    assert case.replace({"collisions.coefficient": 7}).replace({"collisions.kernel": "Golovin"}) != case


def test_a_coefficient_is_not_carried_to_another_kernel(make_case, refusal):
    case = make_case(collisions={"kernel": "golovin"})
    assert "required" in refusal(case.replace, {"collisions.kernel": "constant"})


def test_modes_count_from_zero(make_case, refusal):
    case = make_case(initial=[GAMMA, GAMMA])
    changed = case.replace({"initial.1.radius": "20 um"})
    assert [mode.radius for mode in changed.initial] == [1e-5, 2e-5]
    assert value_at(changed, "initial.1.radius") == 2e-5
    assert differences(case, changed) == ["initial.1.radius"]
    assert differences(case, make_case()) == ["initial"]
    assert "initial.0.radius" in refusal(case.replace, {"initial.radius": 1e-5})


def test_a_function_needs_a_stand_in_to_come_back_from_json(make_case, refusal):
    case = make_case(collisions={"kernel": np.add})
    assert case_from_json(case.to_json(), np.add) == case
    assert differences(case, case_from_json(case.to_json(), np.multiply)) == []
    assert differences(case, make_case()) == ["collisions.kernel"]
    assert "Python function" in refusal(case_from_json, case.to_json())


def test_a_case_stored_by_the_first_release_loads():
    stored = """
    {"initial": [{"distribution": "table", "file": "gone.csv", "size": "radius", "size_unit": "um",
    "values": "per-bin", "values_unit": "/cc", "measured": {"lower_radius": [0.0], "upper_radius":
    [1e-05], "concentration": [1000000.0], "notices": []}}], "box": {"volume": 0.001}, "collisions":
    {"kernel": "table", "file": "lost.csv", "efficiency": {"collector_radius": [1e-05, 2e-05], "values":
    [[0.0, 0.1], [0.2, 0.3]], "ratio": [0.0, 1.0]}}, "air": {}, "grid": {"bins_per_doubling": 8},
    "method": {"removal": "clamped", "counts": "fractional"}, "time": {"end": 60.0, "stop": "end"},
    "ensemble": {"realizations": 1, "seed": 18446744073709551615, "first": 0}, "rain": {"radius": 4e-05,
    "fraction": 0.1}, "output": {"spectra": "all", "variables": ["outflow"], "final_state": true}}
    """
    case = case_from_json(stored)
    assert case.collisions.efficiency.values == ((0.0, 0.1), (0.2, 0.3))
    tables, again = json.loads(stored), json.loads(case.to_json())
    assert again["initial"] == tables.pop("initial")
    assert all(keys.items() <= again[name].items() for name, keys in tables.items())


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ({"end": 10}, [0, 10]),
        ({"end": 10, "every": 4}, [0, 4, 8, 10]),
        ({"end": 10, "every": 40}, [0, 10]),
        ({"end": 0.9, "every": 0.3}, [0, 0.3, 0.6, 0.9]),  # 3 * 0.3 is just below 0.9
        ({"end": 0.3, "every": 0.1}, [0, 0.1, 0.2, 0.3]),  # 3 * 0.1 is just above 0.3
        ({"end": 60, "outputs": ["1 min", 30, 0, "0.5 min", 5]}, [0, 5, 30, 60]),
    ],
)
def test_output_times(make_case, time, expected):
    assert output_times(make_case(time=time)).tolist() == expected
