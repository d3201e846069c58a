"""A program written against a release keeps working. tests/data/interfaces/ records each release."""

import json

import pytest

import gpusim
from tests.support import interface
from tests.support.format_samples import DATA
from tests.support.runs import quick_case, quick_sweep

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(DATA.glob("interfaces/*.json"))}
OPTIONS = {
    **{"backend": "cpu", "threads": 1, "devices": None, "batch": 4, "checkpoint_every": "1 h"},
    **{"max_wall": "1 h", "shard": None, "scheduler": None, "overwrite": True, "quiet": True},
}
CHOICES = {
    "collisions.kernel": "hall long long-polynomial geometric golovin brownian",
    "method.removal": "clamped unclamped mean exponential",
    "method.algorithm": "exact leap auto",
    "method.counts": "fractional rounded poisson",
    "time.stop": "end onset first-raindrop",
    "output.variables": "all number_concentration rain_number_concentration water_content rain_water_content "
    "second_moment reflectivity largest_mass autoconversion accretion outflow collisions "
    "autoconversion_collisions accretion_collisions rain_collisions rain_rate fallout injected condensed "
    "breakups autoconversion_rate accretion_rate cloud_number_rate rain_number_rate",
}


def each_released(part):
    entries = {
        f"{release}: {name}": (name, old)
        for release in RELEASES
        for name, old in RELEASES[release][part].items()
    }
    return pytest.mark.parametrize(("name", "old"), entries.values(), ids=entries)


def still_accepts(old, new):
    """Whether every call that fitted the old parameters fits the new. **options are tested by use."""
    named = [each for each in old if each[1] != "VAR_KEYWORD"]
    positional = [each for each in named if each[1] != "KEYWORD_ONLY"]
    added = [each for each in new if each not in named]
    return (
        new[: len(positional)] == positional
        and all(each in new for each in named)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_the_comparison_of_signatures_can_fail():
    case, path = ["case", "POSITIONAL_OR_KEYWORD", None], ["path", "POSITIONAL_OR_KEYWORD", "None"]
    assert still_accepts([case], [case, path])
    assert not still_accepts([case, path], [case])
    assert not still_accepts([case, path], [path, case])
    assert not still_accepts([path], [path, case])


@each_released("callables")
def test_a_released_name_takes_its_arguments(name, old):
    assert still_accepts(old, interface.callables()[name])


@each_released("commands")
def test_a_released_command_takes_its_flags(name, old):
    new = interface.commands()[name]
    assert set(old["flags"]) <= set(new["flags"])
    assert len(new["arguments"]) >= len(old["arguments"])
    assert sum(new["arguments"]) <= sum(old["arguments"])


@each_released("cases")
def test_a_released_case_has_the_same_keys_and_defaults(name, old):
    tables, old = old
    new = interface.attributes(gpusim.Case(**tables))
    assert set(old["output.variables"]) <= set(new["output.variables"])
    assert {key: new[key] for key in old} == old | {"output.variables": new["output.variables"]}


@pytest.mark.parametrize("key", CHOICES)
def test_the_released_choices_are_accepted(key):
    cases = {quick_case({key: choice}) for choice in CHOICES[key].split()}
    assert len(cases) == len(CHOICES[key].split())


def test_the_released_options_are_accepted(tmp_path):
    first = gpusim.run(quick_case(), tmp_path / "out.h5", **OPTIONS)
    longer = gpusim.resume(tmp_path / "out.h5", until="40 min", **OPTIONS)
    assert (first["time"][-1], longer["time"][-1]) == (1800, 2400)
    assert gpusim.sweep(quick_sweep(), tmp_path / "sweep", **OPTIONS).sizes["point"] == 4


def test_the_released_errors_keep_their_bases():
    assert issubclass(gpusim.InputError, ValueError)
    assert issubclass(gpusim.InputError, gpusim.GpusimError)
    assert issubclass(gpusim.Stopped, gpusim.GpusimError)
