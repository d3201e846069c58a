"""Quick cases with clouds from each source."""

import numpy as np
import xarray

from tests.support.cases import small_case

SIZES = np.array([10.0, 20, 30, 40, 50])  # um, diameters
RECORDS = np.array(
    [[0, 0, 0, 0, 0], [5, 9, 4, 1, 0], [np.nan] * 5, [1, 8, 9, 3, 2], [7, 2, 1, 0, 0], [0, 3, 6, 6, 4]]
)
PROBE = {
    "distribution": "table",
    "size": "diameter",
    "size_unit": "um",
    "values": "per-bin",
    "values_unit": "cm^-3",
}
MASS_EDGES = 1e-11 * 2.0 ** np.arange(5)


def with_clouds(clouds, initial=None, **tables):
    """A few hundred droplets, on a coarse grid."""
    usual = {
        "box": {"volume": 2e-5},
        "grid": {"bins_per_doubling": 2},
        "method": {"algorithm": "auto"},
        "ensemble": {"realizations": 3, "seed": 7},
    }
    return small_case(**usual | ({"initial": initial} if initial else {}) | tables, clouds=clouds)


def design(count=7, **tables):
    """Not in the order of their work."""
    radii = np.random.default_rng(1).uniform(20e-6, 35e-6, count)
    return with_clouds({"points": {"initial.radius": radii}}, **tables)


def write_flight(path, records=RECORDS):
    rows = [f"2020-05-01 12:00:{second:02d}," + ",".join(map(str, row)) for second, row in enumerate(records)]
    path.write_text("\n".join(["time," + ",".join(f"{size:g} um" for size in SIZES), *rows]) + "\n")
    return PROBE | {"file": str(path)}


def write_field(path, order=("z", "bin", "x"), **options):
    field = xarray.DataArray(RECORDS.reshape(2, 3, 5), {"z": [100.0, 200.0]}, ("z", "x", "bin")).transpose(
        *order
    )
    field.z.attrs["units"] = "m"
    xarray.Dataset({"nd": field, "diameter": ("bin", SIZES)}).to_netcdf(
        path, **{"engine": "h5netcdf"} | options
    )
    return PROBE | {"file": str(path), "variable": "nd", "centres": "diameter"}


def scheme_state():
    numbers = 1e6 * RECORDS[:, :4]
    means = MASS_EDGES[:-1] * np.random.default_rng(2).uniform(1, 2, numbers.shape)
    return {"initial.concentration": numbers, "initial.water_content": numbers * means}


def from_source(source, folder, **tables):
    if source == "design":
        return design(**tables)
    if source == "bins":
        return with_clouds(
            {"points": scheme_state()}, {"distribution": "bins", "mass_edges": MASS_EDGES}, **tables
        )
    initial = write_flight(folder / "flight.csv") if source == "flight" else write_field(folder / "field.nc")
    return with_clouds({"initial.row": "all"}, initial, **tables)


SOURCES = ("design", "flight", "field", "bins")
