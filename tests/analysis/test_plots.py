import shutil

import numpy as np
import pytest

import gpusim
from gpusim._analysis.plots.sweep_plot import sweep_figure
from tests.support.units import CLOUD, small_case

pytestmark = pytest.mark.filterwarnings("error")
PNG = b"\x89PNG"


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_the_curves_are_the_results(hall):
    result = gpusim.open_result(hall)
    spectra, onset, number, *_ = result.plot().axes
    np.testing.assert_allclose(lines(spectra)["3600 s"].get_ydata(), result["spectrum_mean"][-1] * 1e3)
    np.testing.assert_allclose(number.lines[0].get_ydata(), result["number_concentration"].mean(axis=0))
    rained = np.count_nonzero(~np.isnan(result["rain_onset_time"]))
    assert lines(onset)[f"rain onset ({rained} of 200)"].get_xydata()[-1].tolist() == [3600, rained / 200]
    assert "exact, infinite box" not in lines(spectra)


def test_the_exact_solution_is_drawn_where_there_is_one(simulate):
    spectra, _, number, *_ = gpusim.open_result(simulate()).plot().axes
    assert "exact, infinite box" in lines(spectra).keys() & lines(number).keys()


def test_odd_results_can_be_drawn(odd_result):
    assert gpusim.open_result(odd_result).plot()._repr_png_().startswith(PNG)


def test_names_are_not_mathematics_and_nothing_is_overwritten_unasked(hall, command, tmp_path):
    path, figure = shutil.copy(hall, tmp_path / r"$\nonsense^$.h5"), tmp_path / "figure.png"
    command("plot", path, "-o", figure)
    assert "--overwrite" in command("plot", path, "-o", figure, code=2)
    assert "image format" in command("plot", path, "-o", tmp_path / "figure.txt", code=2)
    assert "not that of a sweep" in command("plot", tmp_path, "-o", tmp_path / "other.png", code=2)
    first = figure.read_bytes()
    assert "Kessler" in command("compare", path, "--bulk", "-o", figure, "--overwrite")
    assert figure.read_bytes().startswith(PNG)
    assert figure.read_bytes() != first


def test_a_comparison_has_a_panel_for_each_thing_compared(hall, odd):
    figure = gpusim.compare(odd["stop at onset"], hall, bulk=True).plot()
    assert len(figure.axes) == 1 + len(gpusim.open_result(hall).case.output.variables) + 2


def test_a_sweep_shows_onset_and_spread_against_its_key(tmp_path, command):
    case = small_case(
        initial=CLOUD,
        collisions={"kernel": "hall"},
        method={"counts": "rounded"},
        time={"end": 20000, "stop": "onset"},
        sweep={"box.droplets": [1e4, 10, 1e3]},
    )
    data = gpusim.sweep(case, tmp_path, backend="cpu", threads=1, quiet=True).sortby("box_droplets")
    figure = sweep_figure(tmp_path)
    for axes, name in zip(figure.axes, ("rain_onset_time_mean", "rain_onset_time_std"), strict=True):
        np.testing.assert_array_equal(axes.lines[0].get_ydata().astype(float), data[name])
    assert figure.axes[1].get_xlabel() == "box.droplets"
    assert "at 1 of 3 points none rained" in figure.get_suptitle()
    (tmp_path / "summary.h5").unlink()
    assert "gpusim status" in command("plot", tmp_path, "-o", tmp_path / "figure.png", code=2)
