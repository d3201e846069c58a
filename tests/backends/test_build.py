"""The cpu backend's libraries: present, fresh, and compiled with exact arithmetic."""

import shutil
import subprocess
import sys

import pytest

from gpusim._backends import cpu, sources
from gpusim._backends.choice import choose
from gpusim._backends.workload import Workload
from gpusim._errors import BackendUnavailable, GpusimError
from tests.support.probes import build_script


@pytest.fixture
def library_folder(tmp_path, monkeypatch):
    """An empty folder, in which the backend now looks for its libraries."""
    folder = tmp_path / "lib"
    folder.mkdir()
    monkeypatch.setattr(sources, "LIBRARY_FOLDER", folder)
    cpu._load.cache_clear()
    yield folder
    cpu._load.cache_clear()


def test_every_library_that_this_processor_runs_was_built():
    level = cpu._load("portable").vector_level()
    assert cpu.instruction_sets() == list(sources.INSTRUCTION_SETS[: level + 1])


def test_a_missing_library_is_named_and_never_replaced_in_silence(library_folder):
    with pytest.raises(GpusimError, match=r"cpu backend cannot run.*library is missing.*C\+\+ compiler"):
        choose("cpu", Workload(), None, None)
    fallback = choose("auto", Workload(), None, None)
    assert fallback.name != "cpu"
    assert "not cpu, as it was not built" in fallback.reason


def test_the_compilers_complaint_is_passed_on(library_folder):
    (library_folder / "failure.txt").write_text("c++ failed: no such header")
    with pytest.raises(BackendUnavailable, match="no such header"):
        cpu.CpuBackend()


def test_a_damaged_library_is_refused(library_folder):
    sources.library_path("portable").write_bytes(b"not a library")
    with pytest.raises(BackendUnavailable, match="does not load"):
        cpu.CpuBackend()


@pytest.mark.parametrize("edited", ["host.cpp", "exact/collision.hpp", "portable.hpp"])
def test_a_stale_library_is_refused(edited, tmp_path, monkeypatch):
    copy = shutil.copytree(sources.kernels_folder(), tmp_path / "kernels")
    monkeypatch.setattr(sources, "kernels_folder", lambda: copy)
    cpu._load.cache_clear()
    assert cpu.instruction_sets()
    with (copy / edited).open("a") as file:
        file.write("// edited\n")
    cpu._load.cache_clear()
    with pytest.raises(BackendUnavailable, match="has changed since it was built"):
        cpu.instruction_sets()


# In a process of its own, since loading a fast-math library can change the arithmetic of all else.
COMPARE_WITH_NUMPY = """
import pathlib, sys
from gpusim._backends import cpu, sources
from gpusim._backends.numpy_backend import NumpyBackend
from tests.support.cases import small_case
from tests.support.units import assert_same_bits, simulate

expected = simulate(NumpyBackend(), small_case())
sources.LIBRARY_FOLDER = pathlib.Path(sys.argv[1])
assert_same_bits(simulate(cpu.CpuBackend(1, "portable"), small_case()), expected)
assert sys.float_info.min / 2 > 0, "subnormal numbers are now flushed to zero"
"""


def test_a_sites_compiler_flags_change_no_bit(monkeypatch, tmp_path, pytestconfig):
    """Clusters set CXXFLAGS in their modules."""
    monkeypatch.setenv(
        "CXXFLAGS", "-ffast-math -ffp-contract=fast" + " -mfma" * ("avx2" in cpu.instruction_sets())
    )
    assert build_script()["compile_library"]("portable", tmp_path) == ""
    subprocess.run(
        [sys.executable, "-c", COMPARE_WITH_NUMPY, tmp_path], cwd=pytestconfig.rootpath, check=True
    )


def test_a_checkout_builds_again_for_another_compiler_or_after_a_failure(tmp_path, monkeypatch):
    script, folder, log = build_script(), tmp_path / "lib", tmp_path / "log"

    def builds_with(name, ending=""):
        """A compiler of that name, found on the PATH, which only writes its target."""
        (compiler := tmp_path / name / "c++").parent.mkdir(exist_ok=True)
        compiler.write_text(f'#!/bin/sh\necho >>"{log}"\n{ending}\nfor target; do :; done\n: >"$target"\n')
        compiler.chmod(0o755)
        monkeypatch.setenv("PATH", str(compiler.parent))
        log.write_text("")
        script["update_libraries"](folder)
        return bool(log.read_text())

    monkeypatch.delenv("CXX", raising=False)
    assert [builds_with(name) for name in ("old", "old", "new", "new")] == [True, False, True, False]
    last_fails = f'case "$*" in *kernels-{script["WANTED"][-1]}.so) exit 1;; esac'
    assert [builds_with("flawed", last_fails) for _ in range(2)] == [True, True]
