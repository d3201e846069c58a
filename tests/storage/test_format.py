"""The result opens in NetCDF readers, and files of format 1 stay usable."""

import shutil
import subprocess
import warnings

import h5py
import numpy as np
import pytest
import xarray

import gpusim
from gpusim._ensemble import sizing
from gpusim._method.exact import EXACT
from gpusim._quantities import VARIABLES
from gpusim._storage.versions import FORMAT_VERSION
from tests.support.commands import command
from tests.support.format_samples import DATA
from tests.support.runs import (
    assert_same_result,
    contents,
    quick_case,
    run,
    run_partly,
    saved,
    variables,
    watch_units,
)

SAMPLES = DATA / "format-1"
SHAPES = {
    "full": {},
    "bare": {"output.spectra": 0, "output.variables": ["collisions"], "output.final_state": False},
    "single": {"ensemble.realizations": 1, "time.every": None},
}


@pytest.fixture(params=SHAPES)
def result_path(request, tmp_path):
    run(quick_case(SHAPES[request.param]), tmp_path / "out.h5")
    return tmp_path / "out.h5"


def assert_opens_whole(path, engine, version=FORMAT_VERSION):
    __import__(engine)  # what a library says on import is not about our file
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = xarray.load_dataset(path, engine=engine.lower())
    stored = variables(path)
    assert set(data.variables) == set(stored)
    for name, values in stored.items():
        assert data[name].dims == VARIABLES[name].dimensions
        assert data[name].attrs["units"] == VARIABLES[name].units
        assert data[name].attrs["long_name"]
        np.testing.assert_array_equal(data[name].values, values, strict=True)
    assert data["time"].dtype == data["rain_onset_time"].dtype == float
    assert data.attrs["format_version"] == version
    assert {"stream_version", "gpusim_version", "backend", "case"} <= data.attrs.keys()


@pytest.mark.parametrize("engine", ["h5netcdf", "netCDF4"])
def test_xarray_opens_a_result_with_names_floats_and_no_warning(result_path, engine):
    assert_opens_whole(result_path, engine)


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
def test_ncdump_reads_everything(result_path):
    dump = subprocess.run(["ncdump", result_path], capture_output=True, text=True, check=True)
    assert "double collisions(realization, time)" in dump.stdout
    assert "phony" not in dump.stdout.split("group:")[0]
    assert not dump.stderr


def test_the_variables_agree_with_the_kept_trajectories():
    result = run(quick_case({"output.spectra": "all", "ensemble.first": 5}))
    counts, masses, volume = result["bin_count"], result["bin_mass"], result["volume"]
    per_log_radius = masses / volume / np.diff(np.log(result["radius_edges"]))
    diameters = 1e3 * np.cbrt(6 / np.pi / 1000 * masses / np.maximum(counts, 1))
    for name, values in {
        "realization": np.arange(5, 15),
        "kept": np.arange(5, 15),
        "members": [10] * 4,
        "bin_count_mean": counts.mean(axis=0),
        "bin_count_variance": counts.var(axis=0, ddof=1),
        "bin_mass_mean": masses.mean(axis=0),
        "bin_mass_variance": masses.var(axis=0, ddof=1),
        "spectrum_mean": per_log_radius.mean(axis=0),
        "spectrum_std": per_log_radius.std(axis=0, ddof=1),
        "number_concentration": counts.sum(axis=2) / volume,
        "water_content": masses.sum(axis=2) / volume,
        "reflectivity": (counts * diameters**6).sum(axis=2) / volume,
        "collisions": counts[:, :1].sum(axis=2) - counts.sum(axis=2),
    }.items():
        rounding = 1e-14 * np.max(values)
        np.testing.assert_allclose(result[name], values, rtol=1e-10, atol=rounding, err_msg=name)


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "samples")


def assert_obeys_the_laws(result):
    water, droplets = result["water_content"], result["number_concentration"] * result["volume"]
    np.testing.assert_allclose(water, np.broadcast_to(water[:, :1], water.shape), rtol=1e-12)
    np.testing.assert_allclose(droplets[:, :1] - droplets, result["collisions"], atol=1e-9)
    assert (np.diff(result["collisions"].sum(axis=0)) > 0).all()


@pytest.mark.parametrize("engine", ["h5netcdf", "netCDF4"])
def test_the_sample_result_opens_whole(samples, engine):
    assert_opens_whole(samples / "finished.h5", engine, version=1)
    assert "is finished: 10 realizations to 1800 s" in command("status", samples / "finished.h5").out
    assert_obeys_the_laws(gpusim.open_result(samples / "finished.h5"))


def test_the_sample_result_extends(samples):
    path = samples / "finished.h5"
    old = variables(path)
    result = run(gpusim.load_case(path).replace({"time.end": 2400, "ensemble.realizations": 12}), path)
    assert result["collisions"].shape == (12, 5)
    np.testing.assert_array_equal(result["second_moment"][:10, :4], old["second_moment"])
    assert_obeys_the_laws(result)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_the_sample_checkpoint_resumes(samples, monkeypatch, backend):
    path, finished = samples / "unfinished.h5", variables(samples / "finished.h5")
    assert len(saved(path, "part-*")) == len(saved(path, "checkpoint-*")) == 1
    computed = watch_units(monkeypatch)
    result = gpusim.resume(path, backend=backend)
    assert computed == {(7, 4), (7, 8)}
    assert_obeys_the_laws(result)
    np.testing.assert_array_equal(result["second_moment"][:8, :2], finished["second_moment"][:8, :2])
    with h5py.File(samples / "finished.h5") as file:
        if file.attrs["stream_version"] == EXACT.stream_version:
            # If this fails, trajectories have changed and stream_version must be raised.
            assert_same_result(result, finished)


def test_the_samples_are_small_and_name_no_path():
    files = contents(SAMPLES).values()
    assert sum(map(len, files)) < 700_000
    assert not any(word in content for content in files for word in (b"/tmp", b"/home", bytes(SAMPLES)))


def test_large_units_and_series_that_are_zero_in_some_units_lose_nothing(tmp_path, monkeypatch):
    case = quick_case({"box.droplets": 3, "ensemble.realizations": 3000, "time.every": 150})
    monkeypatch.setattr(sizing, "_MOST_IN_A_UNIT", 4096)
    run_partly(case, tmp_path / "out.h5", slices=12)
    assert saved(tmp_path / "out.h5", "checkpoint-*")[0].stat().st_size > 1 << 20
    whole = run(case, tmp_path / "out.h5")
    monkeypatch.setattr(sizing, "_MOST_IN_A_UNIT", 1)
    singly = run(case.replace({"ensemble.realizations": 20}), tmp_path / "singly.h5")
    assert 0 < np.count_nonzero(singly["collisions"][:, -1]) < 20
    for name in case.output.variables:
        assert singly[name].tobytes() == whole[name][:20].tobytes(), name
    assert_opens_whole(tmp_path / "singly.h5", "netCDF4")
