import pint
import pytest

from gpusim._input import units
from gpusim._input.units import parse_duration

SPELLINGS = [
    (
        units.LENGTH,
        9.3e-6,
        ["9.3 um", "9.3µm", "9.3 μm", "9,3 UM", "9.3\u00a0microns", "0.0093 mm", "9.3e-6"],
    ),
    (units.LENGTH, 9.3e-6, ["9.3D-06 m", "9.3×10⁻⁶ m", "9.3 Micrometres", "9300 nm", "9.3 [um]", 9.3e-6]),
    (units.CONCENTRATION, 1e8, ["100 cm^-3", "100 cm-3", "100/cc", "100 #/cc", "100 cm⁻³", "100 1/cm3"]),
    (units.CONCENTRATION, 1e8, ["100 per cm**3", "1e5 /L", "100 000 l-1", "10^8 m−3", "100,000,000"]),
    (units.WATER_CONTENT, 1e-3, ["1 g/m³", "1 g m-3", "1 g·m^-3", "1 gm-3", "1 G/M^3", "1 g.m^(-3)"]),
    (units.SIZE_DENSITY, 1e3, ["1 m^-3 mm^-1", "1 1/(m^3-mm)", "1 /m3/mm", "1 m-3mm-1"]),
    (units.PRODUCT_RATE, 2.0, ["2 m^3 kg^-2 s^-1", "2 cm^3/(g^2 s)", "2 m3/kg2/s"]),
    (units.TEMPERATURE, 263.15, ["-10 degC", "−10 °C", "-10℃", "263.15 K", "263.15 kelvin"]),
    (
        units.PRESSURE,
        85000.0,
        ["850 hPa", "850 mb", "0.85 bar", "0.085 MPa", "0.085 mpa", "8.5e7 mPa", "85 kN/m^2"],
    ),
    (units.DURATION, 5400.0, ["90min", "1.5 h", "1h30min", "01:30:00", "90 Minutes", 5400]),
    (units.NUMBER, 0.1, ["10%", "0,1", "0,100"]),
]


@pytest.mark.parametrize(
    ("kind", "expected", "text"), [(kind, value, text) for kind, value, texts in SPELLINGS for text in texts]
)
def test_spellings_give_the_very_same_number(kind, expected, text):
    assert units.to_si(text, kind) == expected


def test_values_in_si_keep_every_digit():
    assert units.to_si("1.2345678901234567e-12 kg", units.DROPLET_MASS) == 1.2345678901234567e-12


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("3 s", "wrong dimension"),
        ("3 blorps", "not a known unit"),
        ("9**9**9 m", "not a known unit"),
        ("1 m^9^9^9", "not a known unit"),
        ("1 m^999999999", "not a known unit"),
        ("2 pi m", "not a known unit"),
        ("1 2 um", "not a known unit"),
        ("1,250 um", "write 1.250 or 1250"),
        ("um", "finite number"),
        ("1e999 m", "finite number"),
        (float("nan"), "finite number"),
        (10**400, "finite number"),
        (True, "not a length"),
    ],
)
def test_bad_quantities_are_refused(refusal, text, reason):
    assert reason in refusal(units.to_si, text, units.LENGTH)


def test_a_scale_with_an_offset_is_never_taken_for_a_factor(refusal):
    assert "not a known unit" in refusal(units.to_si, "68 fahrenheit", units.TEMPERATURE)


def test_everyday_units_agree_with_pint():
    registry = pint.UnitRegistry()
    pint_names = {
        "k": "K",
        "w": "W",
        "pa": "Pa",
        "hpa": "hPa",
        "kpa": "kPa",
        "mpa": "MPa",
        "mb": "mbar",
        "gm": "g",
        "ccm": "cc",
    }
    for name, (scale, dimension) in units.EVERYDAY_UNITS.items():
        if any(dimension):
            si_unit = "m^{} * kg^{} * s^{} * K^{}".format(*dimension)
            assert registry.Quantity(1, pint_names.get(name, name)).m_as(si_unit) == pytest.approx(
                scale, rel=1e-14, abs=0
            )


def test_durations_name_their_option(refusal):
    assert parse_duration("4h", "--max-wall") == 14400
    assert refusal(parse_duration, "10m", "--max-wall").startswith('--max-wall: "m" has the wrong dimension')
    assert "negative" in refusal(parse_duration, -1, "--until")
