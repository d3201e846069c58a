import numpy as np
import pint
import pytest
import xarray as xr

from gpusim import InputError
from gpusim.physics import Air


def test_a_missing_temperature_or_pressure_is_standard():
    assert Air(temperature=280) == Air(280, 101325)
    assert Air(pressure=8e4) == Air(293.15, 8e4)


@pytest.mark.parametrize(
    ("key", "value"), [("temperature", -5), ("temperature", 700), ("pressure", 0), ("pressure", np.nan)]
)
def test_impossible_air_is_refused(key, value):
    with pytest.raises(InputError, match=f"air.{key}"):
        Air(**{key: value})


def test_air_takes_units():
    quantity = pint.UnitRegistry().Quantity
    expected = Air(283.15, 85_000)
    assert Air("10 degC", "850 hPa") == expected
    assert Air(quantity(10, "degC"), quantity(850, "hPa")) == expected
    assert Air(quantity(np.float64(283.15), "K"), quantity(0.85, "bar")) == expected


@pytest.mark.parametrize("wrap", [int, np.int64, np.float32, np.array, xr.DataArray])
def test_air_takes_any_kind_of_number(wrap):
    assert Air(wrap(280), wrap(80_000)) == Air(280.0, 8e4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((10,), 'air.temperature.*Did you mean "10 degC"'),
        ((-20, 85_000), 'air.temperature.*Did you mean "-20 degC"'),
        ((None, 850), 'air.pressure.*Did you mean "850 hPa"'),
        ((263, 1013.25), 'air.pressure.*Did you mean "1013.25 hPa"'),
        (("850 hPa", "10 degC"), "air.temperature.*wrong dimension"),
        ((np.array([280, 290]),), "air.temperature.*not a temperature"),
    ],
)
def test_a_slip_is_refused_with_a_hint(arguments, message):
    with pytest.raises(InputError, match=message):
        Air(*arguments)


@pytest.mark.parametrize(
    ("temperature", "pressure"),
    [(150, 2e3), (150, 1e7), (400, 2e3), (400, 1e7), (130, 0.5), (225, 850), (600, 2e7)],
)
def test_unusual_but_real_air_is_accepted(temperature, pressure):
    assert Air(temperature, pressure).density == pytest.approx(pressure / (287.05 * temperature))
