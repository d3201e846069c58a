import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusim
from gpusim._analysis.analytic import exact_solution
from gpusim._analysis.solution import WaterSpectrum, remapped, water_in_bins
from tests.support.cases import CLOUD

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def against(hall, tmp_path):
    def against(text):
        (tmp_path / "scheme.csv").write_text(text, encoding="utf-8")
        return gpusim.compare(hall, tmp_path / "scheme.csv").summary()

    return against


def test_a_known_offset_in_all_three_measures(hall, against):
    values = gpusim.open_result(hall)["number_concentration"][:, 2]
    mean, std = values.mean(), values.std(ddof=1)
    summary = against(f"time,number_concentration,colour\n1201,1,1\n1200,{mean + std / 2},1\n")
    figures = summary["variables"]["number_concentration"]
    assert figures["time"] == [1200]
    assert figures["per_cent"] == pytest.approx([50 * std / mean])
    assert figures["in_standard_deviations"] == pytest.approx([0.5])
    assert figures["in_standard_errors"] == pytest.approx([200**0.5 / 2])
    assert "colour" in summary["notes"][0]
    assert "no output at 1 time" in summary["notes"][1]


@pytest.mark.parametrize(
    "text",
    [
        "time,water_content,reflectivity\n600,0.0011,2\n1200,0.0012,3\n",
        "Time (min);Water content [g/m³];Reflectivity (mm^6/m^3)\r\n20;1,2;3\r\n10;1,1;2\r\n",
        "My scheme\ntime\twater_content\treflectivity\nmin\tg m-3\t-\n10\t1.1\t2\n20\t1.2\t3\n",
        "# time[min] water_content[g/m3] reflectivity\n10 1.1D+00 2\n20 1.2D+00 3\n",
        "# time water_content reflectivity\n# min g/m3 mm6/m3\n10 1.1 2\n20 1.2 3\n",
    ],
)
def test_stated_units_are_honoured(against, text):
    variables = against(text)["variables"]
    assert variables["water_content"]["time"] == [600, 1200]
    assert variables["water_content"]["other"] == pytest.approx([1.1e-3, 1.2e-3])
    assert variables["reflectivity"]["other"] == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("t,water_content\n0,1\n600,1\n", "no column .time."),
        ("time,rain\n0,1\n600,1\n", "no column to compare"),
        ("time,water_content\n5,1\n7,1\n", "shares no time"),
        ("time,water_content\n0,1\n600,1\n600,2\n", "line 4: its time"),
        ("time,water_content\n0,1\n600,inf\n", "line 3: water_content is infinite"),
        ("time,water_content\n0,nan\n600,nan\n", "Nothing in"),
        ("time,water_content (g/kg)\n0,1\n600,1\n", "line 1: water_content: .* wrong dimension"),
        ("time,radius,spectrum\n0,5,1\n0,10,1\n", "too large for metres"),
        ("time,radius,spectrum\n0,1e-5,1\n0,2e-5,\n0,3e-5,1\n", "line 3: spectrum is missing"),
        ("time,radius,spectrum\n0,1e-5,1\n0,1e-5,1\n", "line 3: its time and radius"),
        ("time,radius,spectrum\n0,1e-5,1\n600,1e-5,1\n", "line 2: it is the only radius"),
    ],
)
def test_a_bad_table_is_refused(against, text, reason):
    with pytest.raises(gpusim.InputError, match=reason):
        against(text)


@pytest.mark.parametrize("table", ["series", "spectra"])
def test_an_exported_table_does_not_differ_from_its_result(odd_result, table, command, tmp_path):
    path, result = tmp_path / "table.csv", gpusim.open_result(odd_result)
    command("export", odd_result, "--table", table, "-o", path)
    if not result["members"].any() or (table == "series" and not result.case.output.variables):
        assert str(path) in command("compare", odd_result, path, code=2)
        return
    summary = json.loads(command("compare", odd_result, path, "--json"))
    assert "not compared" not in str(summary["notes"])
    assert summary["variables" if table == "series" else "spectra"]
    for figures in [*summary["variables"].values(), *(each["bins"] for each in summary["spectra"])]:
        assert figures["other"] == figures["mean"]


def test_exported_onset_times_are_exact_and_nothing_is_overwritten_unasked(hall, command, tmp_path):
    path = tmp_path / "onset.csv"
    path.write_text("mine")
    assert "--overwrite" in command("export", hall, "-o", path, code=2)
    assert path.read_text() == "mine"
    assert "HDF5" in command("export", hall, "-o", hall, "--overwrite", code=2)
    assert "does not exist" in command("export", hall, "-o", tmp_path / "no" / "table.csv", code=2)
    command("export", hall, "--table", "onset", "-o", path, "--overwrite")
    assert path.read_text().startswith("realization,rain_onset_time [s],")
    times = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1]
    np.testing.assert_array_equal(times, gpusim.open_result(hall)["rain_onset_time"])


def test_two_ensembles_differ_by_chance_only_if_their_cases_agree(hall, tmp_path):
    result = gpusim.open_result(hall)

    def distance(changes):
        other = gpusim.run(result.case.replace({"ensemble.seed": 4} | changes), backend="cpu", quiet=True)
        summary = gpusim.compare(result, other).summary()
        ours, theirs = (each["collisions"][:, 1] for each in (result, other))
        expected = (theirs.mean() - ours.mean()) / np.sqrt((ours.var(ddof=1) + theirs.var(ddof=1)) / 200)
        assert summary["variables"]["collisions"]["in_standard_errors"][1] == pytest.approx(expected)
        return abs(summary["events"]["rain_onset_time_mean"]["in_standard_errors"])

    assert distance({"grid.bins_per_doubling": 12}) < 4 < distance({"initial.water_content": "2 g/m^3"})


def test_botts_spectrum_fits_its_own_kernel_only(simulate):
    path = simulate(
        initial=CLOUD,
        box={"droplets": 1e6},
        collisions={"kernel": "hall"},
        ensemble={"realizations": 32, "seed": 1},
    )
    hall, long = (
        gpusim.compare(path, DATA / f"bott_{kernel}_spectra.csv").summary()["spectra"][0]
        for kernel in ("hall", "long")
    )
    assert hall["other_water"] == pytest.approx(1e-3, rel=1e-4)
    assert hall["in_standard_errors"] < 3 < long["in_standard_errors"]


_EDGES = st.lists(st.integers(1, 999), min_size=2, max_size=12, unique=True).map(sorted).map(np.array)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(_EDGES, _EDGES, st.data())
def test_remapping_keeps_the_water_where_it_was(old, inner, data):
    values = np.array([data.draw(st.floats(0, 1)) for _ in old[1:]])
    new = np.union1d(inner, [0.5, *old, 1000])
    moved = remapped(WaterSpectrum(old, values, 0 * values), new)
    assert (moved.values >= 0).all()
    below = np.append(0, np.cumsum(water_in_bins(moved.values, new)))
    np.testing.assert_allclose(np.diff(below[np.isin(new, old)]), water_in_bins(values, old), atol=1e-12)
    assert below[-1] == pytest.approx(water_in_bins(values, old).sum())


def test_something_to_compare_with_is_needed(hall, command):
    assert "bulk" in command("compare", hall, code=2)
    assert "none.csv" in command("compare", hall, "none.csv", code=2)


def test_times_after_the_last_realization_stopped_are_not_printed(simulate):
    time = {"end": 40_000, "outputs": [60, 30_000], "stop": "onset"}
    path = simulate(initial=CLOUD, collisions={"kernel": "hall"}, method={"counts": "poisson"}, time=time)
    comparison = gpusim.compare(path, path)
    assert comparison.summary()["variables"]["collisions"]["mean"][2:] == [None, None]
    labels = {line.split()[0] for line in str(comparison).splitlines() if line}
    assert labels & {"60", "30000", "40000"} == {"60"}


@pytest.mark.parametrize("heading", ["reflectivity [dBZ]", "Reflectivity (dbz)", "dBZ", "reflectivity_dBZ"])
def test_reflectivity_may_be_in_dbz(against, heading):
    figures = against(f"time,{heading}\n600,-20\n1200,10\n")["variables"]["reflectivity"]
    assert figures["other"] == pytest.approx([0.01, 10])


def test_dbz_with_no_unit_is_refused(against):
    with pytest.raises(gpusim.InputError, match=r"line 2: .*dBZ"):
        against("time,reflectivity\n600,-20\n1200,10\n")


def test_a_box_is_called_too_small_where_the_exact_solution_leaves_it(simulate):
    def compared(droplets, size):
        result = gpusim.open_result(
            simulate(
                box={"droplets": droplets},
                method={"counts": "rounded"},
                time={"end": 1200},
                ensemble={"realizations": size, "seed": 1},
            )
        )
        exact = exact_solution(result.case).moments(result["time"])
        summary = gpusim.compare(result, exact | {"time": result["time"]}).summary()
        return result, summary["variables"]["second_moment"]["in_standard_errors"][-1], str(summary["notes"])

    (small, far, warned), (large, near, silent) = compared(300, 400), compared(1e5, 16)
    assert abs(near) < 4 < far
    assert "too small" in warned
    assert "too small" not in silent
    assert "too small" in str(gpusim.compare(large, small))
    assert "too small" not in str(gpusim.compare(small, small))


def test_no_per_cent_is_given_of_nearly_nothing(hall, tmp_path):
    with h5py.File(shutil.copy(hall, tmp_path / "tail.h5"), "r+") as file:
        file["rain_water_content"][:, 1] = 1e-30
        file["rain_water_content"][:, 2] = np.where(np.arange(200) == 0, 1e-4, 0)
    table = {"time": [600, 1200, 3600], "rain_water_content": [1e-9, 1e-6, 1e-3]}
    figures = gpusim.compare(tmp_path / "tail.h5", table).summary()["variables"]["rain_water_content"]
    assert [value is None for value in figures["per_cent"]] == [True, True, False]
    assert figures["in_standard_errors"][1] == pytest.approx(1)
