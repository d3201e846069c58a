"""Quick runs that are cut into several units, ways to stop them, and comparisons of their results."""

import itertools
import os
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import gpusim
from gpusim._backends import cpu
from gpusim._ensemble import sizing
from gpusim._ensemble.worker import Worker
from gpusim._quantities import ANY_VARIABLE
from gpusim._storage.result_file import reading
from gpusim._storage.result_variables import BIN_STATISTICS
from tests.support.cases import small_case

ON_CPU = ("--backend", "cpu", "--threads", 1)


@pytest.fixture(autouse=True)
def small_units(monkeypatch):
    cut_finely(monkeypatch)


def cut_finely(monkeypatch):
    monkeypatch.setattr(sizing, "_MOST_IN_A_UNIT", 4)
    # So that slices end at outputs only, however busy the machine is.
    monkeypatch.setattr(cpu, "SLICE_SECONDS", 3600.0)


def quick_case(changes=None):
    """Three units, the second of which is partly kept, with four outputs and no notices."""
    return small_case(
        grid={"bins_per_doubling": 1},
        method={"counts": "rounded"},
        ensemble={"realizations": 10, "seed": 7},
        output={"spectra": 6},
    ).replace(changes)


def quick_sweep(changes=None):
    return quick_case({"sweep": {"box.droplets": [30, 300], "collisions.coefficient": [1000, 1500]}}).replace(
        changes
    )


def over(key, values, changes=None):
    return quick_case({"ensemble.realizations": 3, "sweep": {key: values}}).replace(changes)


def case_file(folder, case):
    path = folder / "case.json"
    path.write_text(case.to_json())
    return path


def run(case, path=None, **options):
    return gpusim.run(case, path, **{"backend": "cpu", "threads": 1} | options)


def sweep(case, path, **options):
    return gpusim.sweep(case, path, **{"backend": "cpu", "threads": 1} | options)


def after_each_slice(monkeypatch, action):
    """Calls `action(number, worker)`, counting from 1, whenever a backend hands control back."""
    advance, numbers = Worker._advance, itertools.count(1)

    def watched(worker):
        advance(worker)
        action(next(numbers), worker)

    monkeypatch.setattr(Worker, "_advance", watched)


def signal_after(monkeypatch, slices, signals=(signal.SIGUSR1,)):
    def send(number, _):
        assert number <= slices, "computing went on after the signal"
        for each in signals if number == slices else ():
            signal.raise_signal(each)

    after_each_slice(monkeypatch, send)


def run_partly(case, path, slices=6, runner=run, **options):
    """With `quick_case` on one thread, a slice is one output of one unit."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(gpusim.Stopped):
        signal_after(patch, slices)
        runner(case, path, **options)


def watch_units(monkeypatch, what="streams"):
    """A set that gathers this of each unit that a backend is given: by default (seed, first realization)."""
    seen, advance = set(), Worker._advance

    def watched(worker):
        seen.update(getattr(unit, what) for unit in worker._running)
        advance(worker)

    monkeypatch.setattr(Worker, "_advance", watched)
    return seen


def saved(path, pattern="*"):
    """The files of the unfinished work at a result's path."""
    return sorted(path.parent.glob(f"{path.name}.parts/*/{pattern}"))


def names_in(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def flip_bit(path, position=None):
    content = bytearray(path.read_bytes())
    content[len(content) // 2 if position is None else position] ^= 0x10
    path.write_bytes(content)


def damage_result(path, name="number_concentration"):
    with h5py.File(path) as file:
        position = file[name].id.get_chunk_info(0).byte_offset
    flip_bit(path, position)


def variables(result):
    if isinstance(result, dict):
        return result
    # One opening for all of them is many times quicker than the public way.
    with reading(result) if isinstance(result, os.PathLike) else result._source.open() as file:
        return {name: file[name][...] for name in file if name in ANY_VARIABLE}


def assert_same_result(actual, expected):
    """Takes results, paths or dicts. Statistics and radii agree to rounding, and all else bit for bit."""
    actual, expected = variables(actual), variables(expected)
    assert actual.keys() == expected.keys()
    for name, values in expected.items():
        if name.removeprefix("surface_") in BIN_STATISTICS:
            np.testing.assert_allclose(actual[name], values, rtol=1e-11, err_msg=name)
        elif name.startswith("radius"):  # NumPy's cube root differs between processors, and samples travel
            np.testing.assert_allclose(actual[name], values, rtol=1e-15, err_msg=name)
        else:
            np.testing.assert_array_equal(actual[name], values, err_msg=name, strict=True)
            assert actual[name].tobytes() == values.tobytes(), name


def point_files(folder):
    return sorted(folder.glob("points/*.h5"))


def assert_same_sweep(actual, expected):
    assert names_in(actual) == ["points", "summary.csv", "summary.h5"]
    assert names_in(actual / "points") == names_in(expected / "points")
    for path in point_files(expected):
        assert_same_result(actual / "points" / path.name, path)
    assert (actual / "summary.csv").read_text() == (expected / "summary.csv").read_text()
