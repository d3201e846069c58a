"""Damaged work is noticed and done again. A damaged result is neither done nor overwritten unasked."""

import os
import random
import shutil

import h5py
import pytest

import gpusim
from gpusim._errors import DamagedFile
from gpusim._storage import sealed
from gpusim._storage.result_file import read_header, verify
from tests.support.commands import command
from tests.support.runs import (
    ON_CPU,
    after_each_slice,
    assert_same_result,
    case_file,
    contents,
    damage_result,
    flip_bit,
    quick_case,
    quick_sweep,
    run,
    run_partly,
    saved,
    sweep,
    variables,
    watch_units,
)


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def empty(path):
    path.write_bytes(b"")


DAMAGES = pytest.mark.parametrize("damage", [truncate, empty, flip_bit])


@pytest.fixture
def unfinished(tmp_path):
    """Unit 0 is finished. Unit 1 has a checkpoint of two outputs, and a previous one of one."""
    path = tmp_path / "out.h5"
    run_partly(quick_case(), path, slices=5)
    run_partly(quick_case(), path, slices=1)
    return path


def slices_to_finish(path, monkeypatch):
    slices = []
    after_each_slice(monkeypatch, lambda number, _: slices.append(number))
    notices = command("resume", path, *ON_CPU, "--quiet").err
    count = len(slices)
    assert_same_result(path, run(quick_case()))
    return count, notices


def test_sound_work_is_not_repeated(unfinished, monkeypatch):
    assert slices_to_finish(unfinished, monkeypatch) == (6, "")


@DAMAGES
@pytest.mark.parametrize(
    ("names", "slices", "remedy"),
    [
        (["checkpoint-*"], 7, "going back to the previous checkpoint"),
        (["checkpoint-*", "previous-*"], 8, "computing its realizations again"),
        (["part-*"], 10, "computing its realizations again"),
    ],
)
def test_only_the_damaged_work_is_repeated(unfinished, monkeypatch, damage, names, slices, remedy):
    for name in names:
        (path,) = saved(unfinished, name)
        damage(path)
    count, notices = slices_to_finish(unfinished, monkeypatch)
    assert count == slices
    assert f"Note: {path} is damaged; {remedy}" in notices


def test_any_flipped_byte_of_a_checkpoint_is_noticed(unfinished):
    (path,) = saved(unfinished, "checkpoint-*")
    size = path.stat().st_size
    for position in (*range(0, size, 97), *range(size - 20, size)):
        flip_bit(path, position)
        with pytest.raises(DamagedFile):
            sealed.unseal(path)
        flip_bit(path, position)


@pytest.mark.parametrize("damage", [flip_bit, os.remove])
def test_one_copy_of_the_plan_is_enough(unfinished, monkeypatch, damage):
    damage(*saved(unfinished, "plan.h5"))
    assert slices_to_finish(unfinished, monkeypatch)[0] == 6


def test_with_no_sound_plan_the_parts_stay_until_overwritten(unfinished, tmp_path):
    for path in saved(unfinished, "plan*"):
        flip_bit(path)
    arguments = ("run", case_file(tmp_path, quick_case()), "-o", unfinished, *ON_CPU)
    before = contents(tmp_path)
    assert "Both copies of the plan" in command(*arguments, expect=2).err
    assert contents(tmp_path) == before
    command(*arguments, "--overwrite")
    assert_same_result(unfinished, run(quick_case()))


def flip_in_case(path):
    flip_bit(path, path.read_bytes().index(b'"seed": 7') + 8)


def flip_in_volume(path):
    with h5py.File(path) as file:
        position = file["volume"].id.get_offset()
    flip_bit(path, position)


def flip_in_state(path):
    damage_result(path, "state/bins")


def flip_in_units(path):
    flip_bit(path, path.read_bytes().index(b"mm6 m-3"))


def replace_with_other_hdf5(path):
    with h5py.File(path, "w") as file:
        file["mine"] = 1


@pytest.mark.parametrize(
    "damage",
    [
        truncate,
        empty,
        damage_result,
        flip_in_case,
        flip_in_volume,
        flip_in_state,
        flip_in_units,
        replace_with_other_hdf5,
    ],
)
def test_a_damaged_result_is_neither_done_nor_overwritten_unasked(tmp_path, damage):
    path, source = tmp_path / "out.h5", case_file(tmp_path, quick_case())
    expected = variables(run(quick_case(), path))
    damage(path)
    before = contents(tmp_path)
    assert "--overwrite" in command("run", source, "-o", path, expect=2).err
    for name in ("status", "resume"):
        assert str(path) in command(name, path, expect=2).err
    assert contents(tmp_path) == before
    command("run", source, "-o", path, "--overwrite", *ON_CPU)
    assert_same_result(path, expected)


def test_a_flipped_bit_anywhere_in_a_result_is_noticed_or_harmless(tmp_path):
    path, noticed = tmp_path / "out.h5", 0
    expected = variables(run(quick_case(), path))
    # HDF5 itself can loop for ever on the unchecked sizes in its heap of strings, so that is left out.
    content = path.read_bytes()
    heaps = [start for start in range(len(content)) if content.startswith(b"GCOL", start)]
    outside = [each for each in range(len(content)) if not any(0 <= each - start < 4096 for start in heaps)]
    for position in random.Random(1).sample(outside, 40):
        shutil.copy(path, copy := tmp_path / f"{position}.h5")
        flip_bit(copy, position)
        try:
            verify(read_header(copy))
        except DamagedFile:
            noticed += 1
        else:
            assert_same_result(copy, expected)
    assert noticed > 10


def test_an_extension_whose_result_is_gone_says_so(tmp_path):
    path, longer = tmp_path / "out.h5", quick_case({"time.end": 3600})
    run(quick_case(), path)
    run_partly(longer, path, slices=4)
    path.unlink()
    with pytest.raises(gpusim.InputError, match="extends a result that is no longer whole"):
        run(longer, path)
    assert_same_result(run(longer, path, overwrite=True), run(longer))


def test_a_newer_format_is_refused_by_name(tmp_path, monkeypatch):
    run(quick_case(), tmp_path / "finished.h5")
    with h5py.File(tmp_path / "finished.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with monkeypatch.context() as patch:
        patch.setattr(sealed, "FORMAT_VERSION", 99)
        run_partly(quick_case(), tmp_path / "unfinished.h5", slices=1)
    sweep(quick_sweep(), tmp_path / "sweep", shard="0/4")
    (tmp_path / "sweep/points/sweep.json").write_text('{"format_version": 99}')
    source = case_file(tmp_path, quick_case())
    before, computed = contents(tmp_path), watch_units(monkeypatch)
    for name in ("finished.h5", "unfinished.h5"):
        for words in (("status",), ("resume",), ("run", source, "-o")):
            error = command(*words, tmp_path / name, expect=2).err
            assert "format_version 99" in error
            assert name in error
    with pytest.raises(gpusim.InputError, match="format_version 99"):
        sweep(quick_sweep(), tmp_path / "sweep")
    assert contents(tmp_path) == before
    assert not computed


def test_strangers_in_the_parts_folder_are_left_alone(tmp_path):
    (tmp_path / "out.h5.parts").mkdir()
    (tmp_path / "out.h5.parts/notes.txt").write_text("mine")
    with pytest.raises(gpusim.GpusimError, match="files that gpusim did not write"):
        run(quick_case(), tmp_path / "out.h5", overwrite=True)
    assert list(contents(tmp_path).values()) == [b"mine"]
