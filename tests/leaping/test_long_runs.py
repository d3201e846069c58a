"""Whatever can be done with an exact run can be done with a leaping one, and changes no bit."""

import signal
from functools import partial

import pytest

import gpusim
from gpusim._backends import cpu
from gpusim._ensemble import reporting
from gpusim._storage.parts import Parts
from tests.support.commands import Child, command
from tests.support.file_steps import die
from tests.support.runs import (
    ON_CPU,
    assert_same_result,
    assert_same_sweep,
    case_file,
    names_in,
    quick_case,
    run,
    small_units,  # noqa: F401
    sweep,
    watch_units,
)


def leaping(changes=None):
    """With Poisson counts, so that no bin's variance is lost in the rounding of its mean."""
    keys = {"method.algorithm": "auto", "method.counts": "poisson", "box.droplets": 1e8}
    return quick_case(keys).replace(changes)


def across_the_threshold():
    return leaping({"ensemble.realizations": 5, "sweep": {"box.droplets": [1e3, 1e7, 1e16]}})


def die_after_saves(monkeypatch, saves):
    """Every slice is one step, so that most checkpoints lie between two outputs."""
    save, left = Parts.save, iter(range(saves - 1, -1, -1))

    def save_and_count(*arguments):
        save(*arguments)
        if not next(left):
            die()

    monkeypatch.setattr(Parts, "save", save_and_count)
    monkeypatch.setattr(cpu, "SLICE_SECONDS", 1e-12)


def test_a_killed_run_continues_with_the_same_bits(tmp_path):
    case, path = leaping({"time.end": 120, "time.every": 40}), tmp_path / "out.h5"
    words = ("run", case_file(tmp_path, case), "-o", path, *ON_CPU, "--checkpoint-every", 0)
    for saves in (3, 7, 11):
        Child(*words, prepare=[partial(die_after_saves, saves=saves)]).finish(-signal.SIGKILL)
    assert Parts.find(path).peek(0)
    command(*words)
    assert_same_result(path, run(case))


@pytest.mark.parametrize(
    ("change", "firsts"), [({"time.end": 3000}, {0, 4, 8}), ({"ensemble.realizations": 15}, {10, 14})]
)
def test_an_extension_equals_an_unbroken_run(tmp_path, monkeypatch, change, firsts):
    expected = run(leaping(change))
    run(leaping(), tmp_path / "out.h5")
    computed = watch_units(monkeypatch)
    assert_same_result(run(leaping(change), tmp_path / "out.h5"), expected)
    assert {first for _, first in computed} == firsts


def test_an_extension_past_an_odd_end_equals_a_run_with_that_output(tmp_path):
    """Steps end at output times, so the old end is part of what decides the bits."""
    run(leaping({"time.end": 700}), tmp_path / "out.h5")
    longer = gpusim.resume(tmp_path / "out.h5", until=1800, backend="cpu")
    assert_same_result(longer, run(leaping({"time.outputs": [600, 700, 1200]})))


def test_another_step_scale_is_another_case(tmp_path):
    run(leaping(), tmp_path / "out.h5")
    with pytest.raises(gpusim.InputError, match="step_scale"):
        run(leaping({"method.step_scale": 0.5}), tmp_path / "out.h5")


def test_shards_equal_one_run(tmp_path):
    for shard in (2, 0, 1):
        run(leaping(), tmp_path / "out.h5", shard=(shard, 3))
    assert_same_result(run(leaping(), tmp_path / "out.h5"), run(leaping()))


def test_a_sweep_across_the_threshold_is_the_same_alone_in_shards_and_on_dask(tmp_path):
    case = across_the_threshold()
    assert sweep(case, tmp_path / "alone").sizes["point"] == 3
    for shard in ("1/2", "0/2", None):
        sweep(case, tmp_path / "shards", shard=shard)
    sweep(case, tmp_path / "dask", scheduler="local")
    for other in ("shards", "dask"):
        assert_same_sweep(tmp_path / other, tmp_path / "alone")


def test_progress_rises_to_the_whole(monkeypatch):
    shares, advance = [], reporting.Reporter.advance

    def watched(reporter, *arguments):
        advance(reporter, *arguments)
        shares.append(reporter._sum / reporter._total)

    monkeypatch.setattr(reporting.Reporter, "advance", watched)
    run(leaping())
    assert len(set(shares)) > 6
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


def test_a_dry_run_names_the_algorithm_and_writes_nothing(tmp_path):
    said = command("run", case_file(tmp_path, leaping()), "--dry-run").out
    assert "algorithm: leap" in said
    assert "on one core" in said
    assert "collisions" not in said
    said = command("sweep", case_file(tmp_path, across_the_threshold()), "--dry-run").out
    assert (said.count("algorithm: exact"), said.count("algorithm: leap")) == (1, 2)
    assert names_in(tmp_path) == ["case.json"]
