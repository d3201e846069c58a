"""A few cases of the search for errors of the default step and grid. scripts/validate runs them all."""

import pytest

import gpusim
from gpusim._case.open_box import processes_of
from gpusim._method import _algorithm_of
from gpusim._model.cloud import lay_out
from scripts.validation import search
from scripts.validation.random_cases import algorithm_in, processes_in, random_case
from scripts.validation.study import Study


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path, tmp_path, threads=1)


def test_every_mix_of_processes_meets_both_algorithms():
    cases = [random_case(index) for index in range(32)]
    kinds = [(tuple(processes_of(case)), _algorithm_of(case, *lay_out(case)).family) for case in cases]
    assert len(set(kinds)) == 32
    assert kinds == [(tuple(processes_in(index)), algorithm_in(index)) for index in range(32)]


@pytest.mark.parametrize("index", [1, 2, 3, 6, 7, 9, 19])
def test_the_defaults_agree_with_shorter_steps_and_finer_bins(index, study):
    finding = search.examine_random_case(study, index)
    assert finding.errors
    assert not finding.is_off


def test_a_coarse_grid_is_found_out_or_has_a_notice(study):
    def examined(per_doubling):
        return search.examine(
            study,
            "coarse",
            gpusim.example("les-cell").replace(grid={"bins_per_doubling": per_doubling}, time={"end": 2100}),
            2,
        )

    assert "falsely" in examined(1).notice
    assert examined(2).is_off
