import shutil

import netCDF4
import numpy as np
import pytest

from gpusim._case import notices, sweep_points
from gpusim._input.contents import Measured

NCAR = {"variable": "CCDP_LWII", "edges": "CellSizes", "bins": [1, 30], "row": 3, "values_unit": "#/cm3"}


def totals(case):
    """Droplets and water in a cubic metre, for droplets that are uniform in size within a bin."""
    measured = case.initial[0].measured
    lower, upper, number = map(
        np.array, (measured.lower_radius, measured.upper_radius, measured.concentration)
    )
    return number.sum(), (number * 1000 * np.pi / 3 * (upper**4 - lower**4) / (upper - lower)).sum()


def test_cloud_probe_record(spectrum_case, third_party_file):
    path = third_party_file("spectra/samac_cloud_probe.csv")
    number, water = totals(spectrum_case(path, row=258, values="dN/dlog10", values_unit="cm-3"))
    assert (round(number / 1e6), round(water * 1e3, 2)) == (88, 0.38)


def test_disdrometer_agrees_with_its_own_counts(spectrum_case, third_party_file):
    path = third_party_file("spectra/arm_jwd_sgp_20110427.cdf")
    sizes = {"centres": "mean_diam_drop_class", "widths": "delta_diam", "size_unit": "mm"}
    case = spectrum_case(path, variable="nd", row=1, values="dN/dsize", values_unit="m^-3 mm^-1", **sizes)
    with netCDF4.Dataset(path) as file:
        swept_volume = 50e-4 * 60 * file["fall_vel"][:]  # 50 cm^2 for a minute
        np.testing.assert_allclose(
            case.initial[0].measured.concentration, file["num_drop"][1] / swept_volume, 1e-5
        )
        assert round(totals(case)[1] * 1e3, 4) == pytest.approx(file["liq_water"][1])
    assert notices(case) == ()


def test_aircraft_file_is_empty_until_filled(spectrum_case, third_party_file, refusal, tmp_path):
    path = third_party_file("spectra/ncar_ideas4_rf02.nc")
    assert "is empty" in refusal(spectrum_case, path, **NCAR)
    copy = shutil.copyfile(path, tmp_path / "filled.nc")
    with netCDF4.Dataset(copy, "a") as file:
        file["CCDP_LWII"][3, 0, [0, 1, 13, 30]] = [99, 1, 2, 3]
    for bins in ([1, 30], [13, 30]):
        measured = spectrum_case(copy, **NCAR | {"bins": bins}).initial[0].measured
        rows = zip(measured.lower_radius, measured.upper_radius, measured.concentration, strict=True)
        expected = [(1e-6, 1.5e-6, 1e6), (7e-6, 8e-6, 2e6), (24e-6, 25e-6, 3e6)]
        assert [row for row in rows if row[2]] == (expected if bins[0] == 1 else expected[1:])
    assert "add bins = [1, 30]" in refusal(spectrum_case, copy, **NCAR | {"bins": None})


@pytest.fixture(params=["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4"])
def probe(request, tmp_path):
    """Packed values with a gap, time as the last dimension, and one of length 1."""
    with netCDF4.Dataset(tmp_path / "probe.nc", "w", format=request.param) as file:
        for name, length in {"size": 3, "station": 1, "record": 2, "side": 2}.items():
            file.createDimension(name, length)
        file.createVariable("centre", "f4", ["size"])[:] = [0.2, 0.4, 0.6]
        file.createVariable("bounds", "f8", ["size", "side"])[:] = [[0.1, 0.3], [0.3, 0.5], [0.5, 0.7]]
        file.limits = "0.1, 0.3, 0.5, 0.7"
        number = file.createVariable("number", "i2", ["size", "station", "record"], fill_value=-5)
        number.setncatts({"scale_factor": 0.5, "units": "cm-3"})
        number[:, 0] = np.ma.masked_equal([[1, 4.5], [2, 0], [3, 6]], 0)
    return tmp_path / "probe.nc"


@pytest.mark.parametrize("sizes", [{"centres": "centre"}, {"edges": "bounds"}])
def test_netcdf_formats(spectrum_case, probe, sizes):
    case = spectrum_case(probe, variable="Number", row=1, size="radius", **sizes)
    assert case.initial[0].measured == Measured((1e-7, 3e-7, 5e-7), (3e-7, 5e-7, 7e-7), (4.5, 0, 6))
    other_unit, missing = notices(case)
    assert 'says "cm-3"' in other_unit
    assert "1 of 3 values" in missing
    points = sweep_points(case.replace(sweep={"initial.row": [1, 0]}))
    assert points[1].case.initial[0].measured.concentration == (1, 2, 3)


def test_netcdf_refusals(spectrum_case, probe, refusal):
    assert "variable is required" in refusal(spectrum_case, probe)
    assert "Did you mean number?" in refusal(spectrum_case, probe, variable="numbr")
    assert "row, from 0 to 1" in refusal(spectrum_case, probe, variable="number", centres="centre")
    assert "give edges or centres" in refusal(spectrum_case, probe, variable="number", row=0)
    assert "need 3 edges, not 4" in refusal(spectrum_case, probe, variable="number", row=0, edges="limits")
    probe.write_bytes(probe.read_bytes()[:200])
    assert "cannot be read as NetCDF" in refusal(spectrum_case, probe, variable="number")
