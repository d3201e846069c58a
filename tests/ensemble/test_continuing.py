"""Neither the options nor a restart changes a bit, and only the same case continues."""

import shutil

import h5py
import numpy as np
import pytest

import gpusim
from gpusim._backends import cpu
from gpusim._backends import numpy_backend as reference
from gpusim._ensemble import sizing
from gpusim._storage.parts import Parts
from tests.support.commands import command
from tests.support.runs import (
    ON_CPU,
    assert_same_result,
    case_file,
    contents,
    names_in,
    quick_case,
    run,
    run_partly,
    variables,
    watch_units,
)


@pytest.mark.parametrize("batch", [1, 31, 33, 257])
def test_members_differ_and_the_last_alone_equals_itself_in_any_batch(monkeypatch, batch):
    monkeypatch.setattr(sizing, "_MOST_IN_A_UNIT", 16)
    case = quick_case({"ensemble.realizations": 260})
    result = run(case, batch=batch, threads=2)
    alone = run(case.replace({"ensemble.realizations": 1, "ensemble.first": 259}))
    assert len(np.unique(result["second_moment"][:, -1])) == 260
    for name in ("realization", "second_moment", "collisions", "rain_onset_time"):
        np.testing.assert_array_equal(result[name][-1], alone[name][0])


def test_checkpoints_and_unit_sizes_change_no_bit(monkeypatch, backend_name):
    case = quick_case({"box.droplets": 30})
    expected = run(case)
    monkeypatch.setattr(sizing, "_MOST_IN_A_UNIT", 7)
    assert_same_result(run(case, backend=backend_name, checkpoint_every=0), expected)


def test_the_comparison_notices_another_seed():
    with pytest.raises(AssertionError):
        assert_same_result(run(quick_case({"ensemble.seed": 8})), run(quick_case()))


@pytest.mark.usefixtures("cuda")
def test_started_on_cuda_continued_on_numpy_and_finished_on_cpu(tmp_path, monkeypatch):
    """All three meet within one long output interval."""
    case, path = quick_case({"box.droplets": 2e4, "time.every": None}), tmp_path / "out.h5"
    expected, clocks = run(case), [0.0]
    monkeypatch.setattr(reference, "SLICE_SECONDS", 0)
    monkeypatch.setattr(cpu, "SLICE_SECONDS", 1e-4)
    for options in ({"backend": "cuda", "slices": 2}, {"backend": "numpy", "slices": 100, "batch": 1}):
        run_partly(case, path, **options)
        clocks.append(Parts.find(path).peek(0)["clock"])
    assert 0 < clocks[1] <= clocks[2] < 1800
    assert_same_result(run(case, path, threads=3, batch=5), expected)
    with h5py.File(path) as file:
        assert file.attrs["backend"] == "cpu, cuda, numpy"


def test_a_drawn_seed_is_recorded_and_kept(tmp_path):
    case, path = quick_case({"ensemble.seed": None}), tmp_path / "out.h5"
    run_partly(case, path)
    result = run(case, path)
    assert_same_result(result, run(result.case))
    assert run(case).case.ensemble.seed != result.case.ensemble.seed


def test_a_finished_result_is_left_alone_even_with_overwrite(tmp_path, monkeypatch):
    run(quick_case(), tmp_path / "out.h5")
    before, computed = contents(tmp_path), watch_units(monkeypatch)
    run(quick_case({"time.end": "30 min"}), tmp_path / "out.h5", overwrite=True)
    assert contents(tmp_path) == before
    assert not computed


@pytest.mark.parametrize("earlier", [run, run_partly])
@pytest.mark.parametrize(
    "change",
    [
        {"box.droplets": 201},
        {"initial.radius": "30 um"},
        {"collisions.kernel": "hall"},
        {"time.end": 1000},
        {"time.every": 300},
        {"ensemble.seed": 8},
        {"ensemble.first": 1},
        {"output.spectra": 2},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_case_is_refused_by_its_key(tmp_path, earlier, change):
    earlier(quick_case(), tmp_path / "out.h5")
    before = contents(tmp_path)
    with pytest.raises(gpusim.InputError, match=next(iter(change))):
        run(quick_case(change), tmp_path / "out.h5")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("earlier", [run, run_partly])
def test_overwrite_discards_only_another_cases_work(tmp_path, monkeypatch, earlier):
    path, other = tmp_path / "out.h5", quick_case({"ensemble.seed": 8})
    earlier(quick_case(), path)
    run_partly(other, path, overwrite=True)
    if earlier is run:
        assert gpusim.open_result(path).case.ensemble.seed == 7
    computed = watch_units(monkeypatch)
    result = run(other, path, overwrite=True)
    assert computed == {(8, 4), (8, 8)}
    assert_same_result(result, run(other))
    assert names_in(tmp_path) == ["out.h5"]


def sticky(x, y):
    return 1.5 * (x + y) + 1e-11


def test_a_function_kernel_resumes_and_extends_with_no_case(tmp_path):
    case, path = quick_case({"collisions.kernel": sticky}), tmp_path / "out.h5"
    run_partly(case, path)
    command("resume", path, "--until", "40 min", *ON_CPU)
    expected = variables(run(case.replace({"time.end": 2400})))
    assert_same_result(path, expected)
    command("run", path, "-o", tmp_path / "again.h5", *ON_CPU)
    assert_same_result(tmp_path / "again.h5", expected)


def test_a_stored_function_is_not_stretched_beyond_its_table(tmp_path):
    run(quick_case({"collisions.kernel": sticky}), tmp_path / "out.h5")
    larger = ("--set", "box.droplets=1e4")
    error = command("run", tmp_path / "out.h5", "-o", tmp_path / "larger.h5", *larger, expect=2).err
    assert "collisions.kernel" in error
    assert "only its table" in error


@pytest.mark.parametrize("earlier", [run, run_partly])
def test_an_edited_function_is_noticed(tmp_path, earlier):
    earlier(quick_case({"collisions.kernel": sticky}), tmp_path / "out.h5")
    with pytest.raises(gpusim.InputError, match=r"collisions\.kernel is a function that now gives other"):
        run(quick_case({"collisions.kernel": lambda x, y: 1.000001 * sticky(x, y)}), tmp_path / "out.h5")
    run(quick_case({"collisions.kernel": lambda x, y: sticky(x, y)}), tmp_path / "out.h5")


TABLE_CASE = """
box.droplets = 200
collisions = { kernel = "table", file = "efficiency.csv" }
grid.bins_per_doubling = 1
time = { end = 1800, every = 600 }
ensemble = { realizations = 10, seed = 7 }

[initial]
distribution = "table"
file = "probe.csv"
size = "radius"
size_unit = "um"
values = "per-bin"
values_unit = "cm^-3"
"""


@pytest.fixture
def table_case(tmp_path):
    folder = tmp_path / "input"
    folder.mkdir()
    shutil.copy(gpusim.physics.__path__[0] + "/hall_efficiency.csv", folder / "efficiency.csv")
    (folder / "probe.csv").write_text("10,15,80.5\n15,25,20.5\n25,35,2.5\n")
    (folder / "case.toml").write_text(TABLE_CASE)
    return folder / "case.toml"


def test_tables_continue_with_their_files_deleted(tmp_path, table_case):
    case, path = gpusim.load_case(table_case), tmp_path / "out.h5"
    expected = run(case.replace({"time.end": 2400}))
    run_partly(case, path)
    shutil.rmtree(table_case.parent)
    command("resume", path, *ON_CPU)
    assert_same_result(gpusim.resume(path, until=2400), expected)
    assert expected["collisions"].any()


@pytest.mark.parametrize("earlier", [run, run_partly])
@pytest.mark.parametrize(
    ("name", "key"), [("probe.csv", "initial.file"), ("efficiency.csv", "collisions.file")]
)
def test_a_changed_table_is_noticed_and_a_moved_one_is_not(tmp_path, table_case, earlier, name, key):
    path = tmp_path / "out.h5"
    earlier(gpusim.load_case(table_case), path)
    moved = shutil.copytree(table_case.parent, tmp_path / "moved")
    table = table_case.with_name(name)
    table.write_text(table.read_text().rstrip().rpartition(",")[0] + ",0.123\n")
    assert f"{key} holds other values" in command("run", table_case, "-o", path, expect=2).err
    command("run", moved / "case.toml", "-o", path, *ON_CPU)


def test_work_can_be_moved_to_another_folder(tmp_path):
    run_partly(quick_case(), tmp_path / "here/out.h5")
    moved = (tmp_path / "here").rename(tmp_path / "thère, too")
    command("run", case_file(tmp_path, quick_case()), "-o", moved / "out.h5", *ON_CPU)
    assert_same_result(moved / "out.h5", run(quick_case()))
