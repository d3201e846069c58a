import csv
import shutil
import subprocess

import numpy as np
import pytest
import xarray

import gpusim
from gpusim._analysis.sweep_summary import write_sweep_summary
from gpusim._storage.versions import FORMAT_VERSION
from tests.support.cases import small_case


@pytest.fixture(scope="module")
def mixed(hall, odd, tmp_path_factory):
    """Points that differ in times, grids and variables, with every kind of swept value."""
    folder = tmp_path_factory.mktemp("sweep")
    paths = [hall, odd["one variable"], odd["one realization"]]
    values = {
        "initial.radius": [1e-5, None, 2e-5],
        "collisions.kernel": [lambda x, y: x, lambda x, y: y, "hall"],
        "initial.file": ["=1+1", "µ, $x^$.csv", None],
        "time.outputs": [(1.0, 2.0), (3.0,), None],
        "ensemble.seed": [2**64 - 1, 0, 1],
        "output.final_state": [True, False, True],
    }
    points = [
        ({key: column[index] for key, column in values.items()}, folder / f"{index}.h5") for index in range(3)
    ]
    for source, (_, path) in zip(paths, points, strict=True):
        shutil.copy(source, path)
    return write_sweep_summary(folder, points)


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_swept_values_and_figures(mixed, engine):
    data = xarray.load_dataset(mixed, engine=engine)
    assert dict(data.sizes) == {"point": 3}
    assert data.attrs["format_version"] == FORMAT_VERSION
    np.testing.assert_array_equal(data.coords["initial_radius"], [1e-5, np.nan, 2e-5])
    assert data["initial_radius"].units == "m"
    assert data.coords["collisions_kernel"].values.tolist() == ["<lambda> 1", "<lambda> 2", "hall"]
    assert data.coords["time_outputs"].values.tolist() == ["[1.0, 2.0]", "[3.0]", ""]
    assert data.coords["ensemble_seed"].values.tolist() == [2**64 - 1, 0, 1]
    assert data["time"].values.tolist() == [3600, 1800, 3600]
    assert np.isnan(data["water_content_mean"][1])
    assert np.isnan(data["collisions_std"][2])
    result = gpusim.open_result(mixed.parent / data.coords["file"].item(0))
    onset = result["rain_onset_time"]
    assert data["rain_onset_reached_fraction"][0] == np.mean(~np.isnan(onset))
    assert data["rain_onset_time_std"].item(0) == pytest.approx(np.nanstd(onset, ddof=1))
    assert data["rain_onset_time_q10"][0] == np.sort(onset)[19]
    assert data["collisions_mean"].item(0) == pytest.approx(result["collisions"][:, -1].mean())


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
def test_ncdump_reads_it(mixed):
    assert "double rain_onset_time_mean(point)" in subprocess.check_output(["ncdump", mixed], text=True)


def test_the_table_keeps_text_as_text_and_every_digit(mixed):
    with mixed.with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["initial_file"] for row in rows] == ["'=1+1", "µ, $x^$.csv", ""]
    assert rows[0]["ensemble_seed"] == str(2**64 - 1)
    assert rows[1]["initial_radius [m]"] == ""
    assert float(rows[0]["rain_onset_time_mean [s]"]) == xarray.load_dataset(mixed)["rain_onset_time_mean"][0]


def test_any_kind_of_key_can_be_plotted(mixed, command, tmp_path):
    command("plot", mixed, "-o", tmp_path / "mixed.svg")
    assert "µ, $x^$.csv" in (tmp_path / "mixed.svg").read_text(encoding="utf-8")


def test_a_sweep_returns_its_summary(tmp_path):
    case = small_case(sweep={"collisions.coefficient": [500, 1500]})
    data = gpusim.sweep(case, tmp_path, backend="cpu", threads=1, quiet=True)
    assert data["collisions_coefficient"].units == "s-1"
    assert data["collisions_mean"][0] < data["collisions_mean"][1]


@pytest.mark.parametrize("verb", ["status", "resume"])
def test_a_summary_taken_for_a_result_is_not_called_damaged(mixed, command, verb):
    message = command(verb, mixed, code=2)
    assert "is a sweep's summary" in message
    assert "damaged" not in message
