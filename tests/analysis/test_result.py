import fcntl
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import gpusim
from tests.support.cases import small_case

QUIETLY = {"backend": "cpu", "threads": 1, "quiet": True}


def test_arrays_and_dataset_are_those_of_the_file(hall):
    result = gpusim.open_result(str(hall))
    data = result.to_xarray()
    # With HDF5's default locking, which clashes with a file that this process has open without it.
    with xarray.open_dataset(hall, engine="h5netcdf") as plain:
        xarray.testing.assert_identical(data, plain)
        assert set(result) == set(plain.variables)
        for name in result:
            assert isinstance(result[name], np.ndarray)
            np.testing.assert_array_equal(result[name], plain[name])


def test_a_missing_variable_is_explained(odd):
    result = gpusim.open_result(odd["one variable"])
    with pytest.raises(KeyError, match=r"output\.variables"):
        result["water_content"]
    with pytest.raises(KeyError, match="rain_onset_time"):
        result["rain_onset_tim"]


def test_no_lock_is_held_or_needed(hall):
    result = gpusim.open_result(hall)
    data = result.to_xarray()
    with hall.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert gpusim.open_result(hall).summary() == result.summary()
        assert data["collisions"].max() > 0


def test_an_open_result_stays_as_it_was_when_the_run_is_extended(simulate):
    path = simulate()
    old = gpusim.open_result(path)
    summary, unread = old.summary(), old.to_xarray()
    new = gpusim.resume(path, until=3600, **QUIETLY)
    assert (old["time"][-1], new["time"][-1]) == (1800, 3600)
    assert old.summary() == summary
    np.testing.assert_array_equal(unread["collisions"], new["collisions"][:, :4])


def test_a_result_in_memory_keeps_its_python_kernel_and_can_be_pickled(hall):
    result = gpusim.run(small_case(collisions={"kernel": lambda x, y: 1.5 * (x + y)}), **QUIETLY)
    mass = np.array([1e-10])
    np.testing.assert_allclose(result.case.collisions.kernel(mass, mass), 3e-10)
    for each in (result, gpusim.open_result(hall)):
        assert pickle.loads(pickle.dumps(each)).summary() == each.summary()


def test_damage_shows_only_when_the_variable_is_read(hall, tmp_path):
    path = Path(shutil.copy(hall, tmp_path))
    with h5py.File(path) as file:
        offset = file["accretion"].id.get_chunk_info(0).byte_offset
    with path.open("r+b") as file:
        file.seek(offset + 100)
        file.write(b"damage")
    result = gpusim.open_result(path)
    assert result.to_xarray()["collisions"].max() > 0
    with pytest.raises(gpusim.InputError, match=f"{path} is damaged"):
        result["accretion"]


def test_what_is_not_a_result_is_explained(hall, tmp_path, command):
    (tmp_path / "cut.h5").write_bytes(hall.read_bytes()[:5000])
    (tmp_path / "empty.h5").touch()
    with h5py.File(shutil.copy(hall, tmp_path / "new.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(gpusim.Stopped):
        gpusim.run(small_case(box={"droplets": 1e9}), tmp_path / "begun.h5", max_wall=0.2, **QUIETLY)
    reasons = {
        "none.h5": "no result at",
        "cut.h5": "damaged",
        "empty.h5": "damaged",
        "new.h5": "format_version 99",
        "begun.h5": "gpusim resume",
        "": "a folder",
    }
    for name, reason in reasons.items():
        error = command("summary", tmp_path / name, code=2)
        assert reason in error
        assert str(tmp_path / name) in error


def test_a_name_stays_text_in_a_notebook(hall, tmp_path):
    page = gpusim.open_result(shutil.copy(hall, tmp_path / "<b>&.h5"))._repr_html_()
    assert "&lt;b&gt;&amp;.h5" in page
    assert "<b>" not in page


def test_printing_imports_nothing_slow(hall):
    code = (
        "import sys, gpusim, gpusim._api; str(gpusim.open_result(sys.argv[1]));"
        "print([name for name in ('xarray', 'matplotlib', 'scipy.stats') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code, hall], text=True).strip() == "[]"


def test_a_saved_result_can_be_extended_and_nothing_is_overwritten_unasked(tmp_path):
    result, path = gpusim.run(small_case(), **QUIETLY), tmp_path / "kept.h5"
    result.save(path)
    longer = gpusim.resume(path, until=3600, **QUIETLY)
    np.testing.assert_array_equal(longer["collisions"][:, :4], result["collisions"])
    with pytest.raises(gpusim.InputError, match="overwrite"):
        result.save(path)
    longer.save(path, overwrite=True)
    assert gpusim.open_result(path).summary() == longer.summary()
    with pytest.raises(gpusim.Stopped):
        gpusim.run(small_case(box={"droplets": 1e9}), tmp_path / "begun.h5", max_wall=0.2, **QUIETLY)
    with pytest.raises(gpusim.InputError, match="unfinished"):
        result.save(tmp_path / "begun.h5", overwrite=True)


def test_the_keys_that_complete_are_those_stored(odd):
    keys = gpusim.open_result(odd["one variable"])._ipython_key_completions_()
    assert {"collisions", "rain_onset_time", "water_content"} - set(keys) == {"water_content"}
