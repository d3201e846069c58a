import subprocess
import sys

import pytest

from gpusim._case import case_from_json, differences, parse_setting, read_case

TABLE_CASE = """
initial = {distribution="table", file='données\\probe 1.csv', size="radius", size_unit="um", values="per-bin", values_unit="/cc"}
box.volume = "1 L"
collisions.kernel = "hall"
time.end = 60
"""  # noqa: E501


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(case_text, make_case, write, encoding, newline):
    assert read_case(write(case_text.replace("\n", newline).encode(encoding), "case.toml")) == make_case()


def test_letter_case_is_ignored(case_text, make_case, write):
    assert read_case(write(case_text.upper(), "CASE.TOML")) == make_case()


def test_json_is_a_case_file(make_case, write):
    assert read_case(write(make_case().to_json(), "case.json")) == make_case()


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("every = 5 min", "in quotes"),
        ("stop = onset", "in quotes"),
        ("every = “5 min”", "straight quotes"),
        ("every = 0,5", "decimal point"),
        ("every = .5", "digit on both sides"),
        ('end = "2 h"', "only once"),
        ("final_state = False", "lower case"),
        ('file = "C:\\data\\probe.csv"', "forward slashes"),
    ],
)
def test_a_syntax_error_has_its_line_and_a_hint(case_text, write, refusal, line, hint):
    message = refusal(read_case, write(f"{case_text}{line}\n", "case.toml"))
    assert "case.toml, line 15: " in message
    assert hint in message


def test_a_key_given_in_two_spellings_is_refused(case_text, write, refusal):
    assert "time.end: it is given twice" in refusal(read_case, write(case_text + "End = 5"))


def test_unreadable_files_are_named(tmp_path, write, refusal):
    assert "absent.toml does not exist" in refusal(read_case, tmp_path / "absent.toml")
    assert "cannot be read" in refusal(read_case, tmp_path)
    assert "not a text file" in refusal(read_case, write(b"\x89HDF\r\n\x1a\n\0\0\0\0"))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("9.3 um", "9.3 um"),
        ('"9.3 um"', "9.3 um"),
        ("100 #/cc", "100 #/cc"),
        ("1e3", 1000.0),
        ("18446744073709551615", 2**64 - 1),
        ("false", False),
        ("[10 min, 30]", ["10 min", 30]),
        ("", None),
    ],
)
def test_settings(text, value):
    assert parse_setting(f"table.key={text}") == ("table.key", value)


def test_settings_apply_before_checking(case_text, make_case, write, refusal):
    path = write(case_text.replace('radius = "9.3 µm"', "Radius = 9.3"), "case.toml")
    assert read_case(path, {"initial.radius": "9.3 um"}) == make_case()
    assert "table.key=value" in refusal(parse_setting, "box.droplets")


def test_tables_are_relative_to_the_case_and_read_only_when_needed(write, refusal):
    table = write("1,3,5\n3,5,7\n", "données/probe 1.csv")
    case = read_case(write(TABLE_CASE, "case.toml"))
    assert case.replace({"initial.values_unit": "/L"}).initial[0].measured.concentration == (5e3, 7e3)
    moved = case.replace({"initial.file": write(table.read_bytes(), "copy.csv").name})
    assert differences(case, moved) == []
    table.write_text("1,3,5\n3,5,8\n")
    assert differences(case, case.replace({"initial.file": case.initial[0].file})) == ["initial.file"]
    table.unlink()
    assert case.replace({"initial.max_radius": "4 um"}).initial[0].measured is case.initial[0].measured
    assert case_from_json(case.to_json()) == case
    assert "does not exist" in refusal(case.replace, {"initial.size": "diameter"})


def test_an_ordinary_case_loads_no_slow_library(case_text, write):
    script = "import sys; from gpusim._case import read_case; read_case(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, write(case_text, "case.toml")]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert {"pint", "xarray"}.isdisjoint(modules)
