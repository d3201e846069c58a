"""A later end, or more realizations, gives what a run that asked for them at once does."""

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpusim
from gpusim._method.exact import EXACT
from gpusim._storage import parts
from gpusim._storage.packed_state import state_in_result
from gpusim._storage.unit_file import saved_unit
from tests.support.commands import command
from tests.support.runs import (
    ON_CPU,
    assert_same_result,
    case_file,
    contents,
    quick_case,
    run,
    run_partly,
    variables,
    watch_units,
)

LATER, MORE = {"time.end": 3000}, {"ensemble.realizations": 15}


@pytest.mark.parametrize(
    ("change", "firsts"), [(LATER, {0, 4, 8}), (MORE, {10, 14}), (LATER | MORE, {0, 4, 8, 10, 14})]
)
def test_an_extension_equals_an_unbroken_run(tmp_path, monkeypatch, backend_name, change, firsts):
    case = quick_case({"box.droplets": 30})
    expected = run(case.replace(change))
    run(case, tmp_path / "out.h5")
    computed = watch_units(monkeypatch)
    result = run(case.replace(change), tmp_path / "out.h5", backend=backend_name)
    assert {first for _, first in computed} == firsts
    assert_same_result(result, expected)
    assert result.case == expected.case


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=8,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    growth=st.lists(st.tuples(st.integers(0, 2), st.integers(0, 5)), min_size=2, max_size=3),
    spectra=st.sampled_from([0, 3, "all"]),
    rules=st.sampled_from(
        [
            {"time.stop": "onset", "rain.fraction": 0.8},
            {"method.counts": "fractional", "method.removal": "unclamped"},
            {"method.counts": "poisson", "grid.max_radius": "70 um", "ensemble.first": 3},
            {"output.variables": ["reflectivity", "outflow"]},
        ]
    ),
)
def test_any_chain_of_extensions_equals_an_unbroken_run(tmp_path_factory, growth, spectra, rules):
    path, end, realizations = tmp_path_factory.mktemp("chain") / "out.h5", 600, 1
    for outputs, members in growth:
        end, realizations = end + 600 * outputs, realizations + members
        size = {"time.end": end, "ensemble.realizations": realizations, "output.spectra": spectra}
        run(quick_case(rules | size), path)
    assert_same_result(path, run(quick_case(rules | size)))


@pytest.mark.parametrize("time", [{"every": 600}, {"every": None}, {"outputs": [300]}])
def test_the_old_end_stays_an_output(tmp_path, time):
    case, path = quick_case({"time.end": 1000}).replace(time=time), tmp_path / "out.h5"
    old = run(case, path)["time"]
    gpusim.resume(path, until="30 min")
    result = run(case.replace({"time.end": 1800} | MORE), path)
    assert result["time"].tolist() == [*old, *([1200] if time.get("every") else []), 1800]
    assert_same_result(result, run(result.case.replace({"time.outputs": result["time"].tolist()})))


def test_unfinished_work_is_finished_and_then_extended(tmp_path):
    run_partly(quick_case(), tmp_path / "out.h5")
    assert_same_result(run(quick_case(LATER | MORE), tmp_path / "out.h5"), run(quick_case(LATER | MORE)))


def test_the_old_result_stays_whole_and_finished_meanwhile(tmp_path):
    path = tmp_path / "out.h5"
    old = variables(run(quick_case(), path))
    run_partly(quick_case(LATER), path, slices=3)
    assert_same_result(run(quick_case(), path), old)
    assert "4 finished, 4 at a checkpoint, 2 with nothing saved" in command("status", path).out
    assert_same_result(gpusim.resume(path), run(quick_case(LATER)))


def test_with_no_final_state_only_members_can_be_added(tmp_path):
    case, path = quick_case({"output.final_state": False}), tmp_path / "out.h5"
    run_partly(case, path)
    run(case, path)
    assert "output.final_state" in command("resume", path, "--until", "1h", expect=2).err
    assert_same_result(run(case.replace(MORE), path), run(case.replace(MORE)))


def test_an_earlier_end_is_refused(tmp_path):
    run(quick_case(), tmp_path / "out.h5")
    before = contents(tmp_path)
    error = command("resume", tmp_path / "out.h5", "--until", "10min", expect=2).err
    assert "until is 600 s" in error
    assert contents(tmp_path) == before


@pytest.fixture
def next_release(monkeypatch):
    def upgrade():
        monkeypatch.setattr(EXACT, "stream_version", EXACT.stream_version + 1)

    return upgrade


def stored_clocks(path):
    with h5py.File(path) as file:
        assert file.attrs["stream_version"] == EXACT.stream_version
        return state_in_result(file, (slice(0, 10),), "exact").ledgers["clock"]


def test_an_older_streams_checkpoint_continues_from_the_time_it_had_reached(tmp_path, next_release):
    path, unbroken = tmp_path / "out.h5", variables(run(quick_case()))
    run_partly(quick_case(), path, slices=6)
    next_release()
    stopped = parts.Parts.find(path)
    assert (saved_unit(*stopped.checkpoint(1, print), stopped.plan).state.ledgers["clock"] == 600).all()
    assert "the bits will differ" in command("resume", path, *ON_CPU, "--quiet").err
    moments = variables(path)["second_moment"]
    np.testing.assert_array_equal(moments[:4], unbroken["second_moment"][:4])
    np.testing.assert_array_equal(moments[4:8, :2], unbroken["second_moment"][4:8, :2])
    # The result now claims the new stream, so the old stream's finished unit must be fit to extend with it.
    assert (stored_clocks(path)[:4] == 1800).all()


def test_an_older_streams_result_extends(tmp_path, next_release, capsys):
    path = tmp_path / "out.h5"
    run(quick_case(), path)
    next_release()
    run(quick_case(MORE), path)
    assert "the bits will differ" in capsys.readouterr().err
    assert (stored_clocks(path) == 1800).all()


@pytest.mark.parametrize("words", [(), ("--overwrite",), ("--shard", "0/2")])
@pytest.mark.parametrize("change", [LATER, MORE, LATER | MORE])
@pytest.mark.parametrize("time", [{"every": 700}, {"every": None}, {"outputs": [300]}])
def test_the_original_command_finds_an_extended_run_done(tmp_path, time, change, words):
    case, path = quick_case().replace(time=time), tmp_path / "out.h5"
    source = case_file(tmp_path, case)
    run(case, path)
    assert "further" not in command("run", source, "-o", path).err
    run(case.replace(change), path)
    before = contents(tmp_path)
    said = command("run", source, "-o", path, *words).err
    assert "already finished" in said
    assert "already goes further" in said
    assert contents(tmp_path) == before


@pytest.mark.parametrize("change", [{"time.end": 1000}, {"time.end": 1200} | MORE, {"ensemble.seed": 8}])
def test_a_longer_run_does_not_stand_for_a_case_that_it_does_not_hold(tmp_path, change):
    run(quick_case(LATER), tmp_path / "out.h5")
    with pytest.raises(gpusim.InputError, match="another case"):
        run(quick_case(change), tmp_path / "out.h5")


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_an_extension_keeps_the_mode_and_hides_its_parts_as_well(tmp_path, mode):
    path = tmp_path / "out.h5"
    run(quick_case(), path)
    path.chmod(mode)
    run_partly(quick_case(LATER), path, slices=2)
    assert mode & 0o044 or not parts.parts_folder(path).stat().st_mode & 0o077
    gpusim.resume(path)
    assert path.stat().st_mode & 0o777 == mode
