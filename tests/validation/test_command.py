"""`gpusim validate`."""

import re

import numpy as np
import pytest

from gpusim import _validation as checks
from gpusim._cli import main
from gpusim._validation.agreement import same_bits_as_numpy
from gpusim._validation.measurement import Measurement
from tests.support.boxes import on_cpu
from tests.support.cases import small_case
from tests.support.faults import doubled_same_bin_rate, failures, no_clamp, plant, rates_times


def validate(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["validate", *arguments])
    return ended.value.code, *capsys.readouterr()


def test_every_backend_passes(backend_name, capsys, monkeypatch):
    if backend_name == "numpy":  # it takes a minute over the others, for the bits that cpu is held to
        monkeypatch.setattr(checks, "CHECKS", dict(list(checks.CHECKS.items())[:4]))
    code, output, errors = validate(capsys, "--backend", backend_name)
    assert (code, errors) == (0, "")
    assert output.startswith(f"Validating the {backend_name} backend")
    assert re.search(r"expected +measured +tolerance", output)
    assert all(title in output for title in checks.CHECKS)
    rows = [line.split()[-4:] for line in output.splitlines() if line.endswith("  ok")]
    assert all(
        abs(float(expected) - float(found)) <= float(tolerance) for expected, found, tolerance, _ in rows
    )
    assert output.endswith(f"All {len(rows)} checks passed.\n")


@pytest.mark.parametrize(
    ("fault", "row"),
    [(doubled_same_bin_rate, "in one bin, still apart"), (no_clamp, "lightest droplet removed")],
)
def test_a_planted_fault_fails(fault, row, capsys, monkeypatch):
    plant(monkeypatch, fault)
    code, output, errors = validate(capsys, "--backend", "cpu")
    assert code == 1
    assert re.search(f"{row}.*FAILED", output)
    assert f"{output.count('FAILED')} of " in errors


@pytest.mark.parametrize(("fault", "is_leaping"), [(1e-15, False), (2e-7, True)])
def test_a_fault_in_the_last_bits_fails(monkeypatch, fault, is_leaping):
    """A leap's rates are in single precision."""
    plant(monkeypatch, rates_times(1 + fault))
    found = [each for each in same_bits_as_numpy(on_cpu) if ("leap" in each.name) == is_leaping]
    assert len(failures(found)) == len(found) > 0


def test_a_figure_that_is_missing_fails():
    assert not Measurement("", 1.0, np.nan, np.inf).passed


def test_by_default_every_gpu_is_checked(cuda_double, capsys, monkeypatch):
    cuda_double.devices = 2
    opened = []

    def fails_on_the_second(start):
        opened.append((start(small_case()).backend, start.keywords["device"]))
        return [Measurement("backends so far", 1, len(opened), 0)]

    monkeypatch.setattr(checks, "CHECKS", {"Counting": fails_on_the_second})
    code, output, _ = validate(capsys)
    assert opened == [("cuda", 0), ("cuda", 1)]
    assert code == 1
    assert re.search(r"^GPU 0 .* ok$.*^GPU 1 .* FAILED$", output, re.DOTALL | re.MULTILINE)


def test_with_no_gpu_it_says_so_and_cuda_by_name_never_falls_back(cuda_double, capsys, monkeypatch):
    cuda_double.devices = 0
    monkeypatch.setattr(checks, "CHECKS", {})
    assert re.match("Validating the cpu backend.*not cuda, as no GPU", validate(capsys)[1])
    code, output, errors = validate(capsys, "--backend", "cuda")
    assert (code, output) == (1, "")
    assert "cuda backend cannot run here" in errors


def test_an_unknown_backend_is_bad_input(capsys):
    code, _, errors = validate(capsys, "--backend", "opencl")
    assert code == 2
    assert "backend must be one of" in errors
