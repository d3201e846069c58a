"""Keys whose defaults follow other tables."""

import json

import pytest

import gpusim
from gpusim._case import case_from_json, defaults, differences
from gpusim._case.case import with_defaults_of
from gpusim._case.keys import kind_of_key
from gpusim._input.units import netcdf_spelling
from tests.support.cases import small_case


def test_a_stored_run_keeps_the_default_that_it_was_given(monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(defaults, "TIME_SERIES", ("water_content",))
        text = small_case().to_json()
    stored = case_from_json(text)
    assert stored.output.variables == ("water_content",)
    assert differences(stored, small_case()) == ["output.variables"]
    assert differences(stored, with_defaults_of(stored, small_case())) == []
    chosen = small_case(output={"variables": "outflow"})
    assert differences(stored, with_defaults_of(stored, chosen)) == ["output.variables"]
    assert differences(chosen, with_defaults_of(chosen, small_case())) == ["output.variables"]


def test_an_edited_default_in_json_is_honoured(tmp_path):
    tables = json.loads(small_case().to_json())
    assert gpusim.Case(**tables)._defaulted == small_case()._defaulted
    tables["output"]["variables"] = ["outflow"]
    (tmp_path / "case.json").write_text(json.dumps(tables))
    case = gpusim.load_case(tmp_path / "case.json")
    assert case.replace({"box.droplets": 5}).output.variables == ("outflow",)


@pytest.mark.parametrize(
    ("key", "kernel", "units"),
    [
        ("initial.1.water_content", "hall", "kg m-3"),
        ("initial.concentration", "hall", "m-3"),
        ("initial.mass_edges", "hall", "kg"),
        ("box.volume", "hall", "m3"),
        ("time.outputs", "hall", "s"),
        ("air.pressure", "hall", "Pa"),
        ("ensemble.realizations", "hall", "1"),
        ("collisions.coefficient", "golovin", "s-1"),
        ("collisions.coefficient", "constant", "m3 s-1"),
        ("collisions.coefficient", "product", "m3 kg-2 s-1"),
    ],
)
def test_a_keys_unit_comes_from_its_declaration(key, kernel, units):
    assert netcdf_spelling(kind_of_key(key, kernel)) == units
