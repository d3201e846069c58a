import json

import numpy as np
import pandas
import pint
import pytest
import xarray

import gpusim

pytestmark = pytest.mark.filterwarnings("error")
MINUTES, WATER, DBZ = [10, 20], [1.1, 1.2], [-10.0, 10.0]
FRAME = pandas.DataFrame({"Time (min)": MINUTES, "water_content [g/m^3]": WATER, "dBZ": DBZ})
RADII, SPECTRUM = [5.0, 10, 20], np.array([[1.0, 2, 0], [0, 1, 3]])
DATASET = xarray.Dataset(
    {
        "water_content": ("t", WATER, {"units": "g m-3"}),
        "reflectivity": (("t", "height"), np.c_[DBZ], {"units": "dBZ"}),
        "spectrum": (("radius", "t"), SPECTRUM.T, {"units": "g m-3"}),
        "time": ("t", MINUTES, {"units": "minutes since 2020-01-01"}),
    },
    {"radius": ("radius", RADII, {"units": "micron"})},
)


def assert_series(summary):
    variables = summary["variables"]
    assert variables["water_content"]["time"] == [600, 1200]
    assert variables["water_content"]["other"] == pytest.approx([1.1e-3, 1.2e-3])
    assert variables["reflectivity"]["other"] == pytest.approx([0.1, 10])


def assert_spectra(summary):
    water = [each["other_water"] for each in summary["spectra"]]
    assert water == pytest.approx(np.log(2) * np.array([3e-3, 4e-3]))


@pytest.mark.parametrize(
    "other",
    [
        FRAME,
        FRAME.set_index("Time (min)")[::-1].convert_dtypes(),
        FRAME.set_index(pandas.to_timedelta(MINUTES, "min").rename("time")).drop(columns="Time (min)"),
        FRAME.to_dict("list"),
        DATASET,
        {"time": (600, 1200), "water_content": DATASET["water_content"], "reflectivity": [0.1, 10]},
        {"time": pint.Quantity(MINUTES, "min"), "water_content": pint.Quantity(WATER, "g/m^3"), "dbz": DBZ},
    ],
)
def test_series_in_any_container(hall, other):
    assert_series(gpusim.compare(hall, other).summary())


@pytest.mark.parametrize(
    "other",
    [
        DATASET,
        {"time [min]": MINUTES, "radius [um]": RADII, "spectrum": SPECTRUM / 1e3},
        {"time [min]": MINUTES, "radius_edges [um]": 5 * 2 ** np.arange(-0.5, 3), "spectrum": SPECTRUM / 1e3},
        pandas.DataFrame(
            {"spectrum (g/m3)": SPECTRUM.ravel()},
            pandas.MultiIndex.from_product([MINUTES, RADII], names=["time (min)", "radius (um)"]),
        ),
    ],
)
def test_spectra_in_any_container(hall, other):
    assert_spectra(gpusim.compare(hall, other).summary())


@pytest.mark.parametrize(("engine", "name"), [("scipy", "a.nc"), ("h5netcdf", "a.nc"), ("h5netcdf", "a.h5")])
def test_netcdf_files(hall, command, tmp_path, engine, name):
    DATASET.to_netcdf(tmp_path / name, engine=engine)
    summary = json.loads(command("compare", hall, tmp_path / name, "--json"))
    assert_series(summary)
    assert_spectra(summary)
    (tmp_path / "cut.nc").write_bytes((tmp_path / name).read_bytes()[:150])
    assert "cut.nc" in command("compare", hall, tmp_path / "cut.nc", code=2)


def test_a_results_own_dataset_is_an_ensemble(hall):
    result = gpusim.open_result(hall)
    data = result.to_xarray()
    summary = gpusim.compare(result, data.assign(collisions=data["collisions"] + 1)).summary()
    figures = summary["variables"]["collisions"]
    assert figures["in_standard_errors"][1] == pytest.approx(1 / (2**0.5 * figures["standard_error"][1]))
    assert [each["per_cent"] for each in summary["spectra"]] == [0] * 7
    assert "not compared" not in str(summary["notes"])


def test_a_masked_value_is_missing_and_an_error_in_decibels_is_relative(hall):
    other = {
        "time": [600, 1200],
        "reflectivity [dBZ]": np.ma.masked_equal([-999, 20], -999),
        "reflectivity_standard_error [dB]": [1, 1],
    }
    figures = gpusim.compare(hall, other).summary()["variables"]["reflectivity"]
    assert figures["other"] == [None, pytest.approx(100)]
    assert figures["in_standard_errors"][1] == pytest.approx(100 / 23.026, rel=1e-3)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ([1, 2], "not list"),
        ({"times": [0], "outflow": [0]}, "no time.*times"),
        ({"time": [0], "rain": [0]}, "no column to compare"),
        ({"time": [], "outflow": []}, "no times"),
        ({"time": [0, 600], "outflow": [0]}, r"shape \(1,\)"),
        ({"time": [0, 0], "outflow": [0, 1]}, "row 1: its time"),
        ({"time": [0], "outflow": ["much"]}, "outflow: it must hold only numbers"),
        ({"time": [0], "outflow [m]": [1]}, "wrong dimension"),
        ({"time": [0], "outflow": [1], "Outflow": [2]}, "both outflow"),
        ({"time": pandas.date_range("2020", periods=2), "outflow": [0, 1]}, "subtract the start"),
        ({"time": MINUTES, "spectrum": SPECTRUM}, "neither radius"),
        ({"time": MINUTES, "radius [um]": RADII, "spectrum": SPECTRUM.T}, r"\(time, radius\) is \(2, 3\)"),
    ],
)
def test_bad_arrays_are_refused(hall, other, reason):
    with pytest.raises(gpusim.InputError, match=reason):
        gpusim.compare(hall, other)
