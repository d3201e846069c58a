"""How [clouds] is written, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pint
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import gpusim
from gpusim import InputError
from tests.support.cases import lognormal
from tests.support.clouds import (
    MASS_EDGES,
    PROBE,
    RECORDS,
    SIZES,
    SOURCES,
    design,
    from_source,
    scheme_state,
    with_clouds,
    write_field,
    write_flight,
)
from tests.support.commands import command
from tests.support.runs import case_file, run

AT_ONCE = {"time": {"end": 0}, "method": {"counts": "fractional"}, "ensemble": {"seed": 1}}
BINS = {"distribution": "bins", "mass_edges": MASS_EDGES}
RADII = np.array([20e-6, 30e-6, 25e-6])


def numbers(case):
    return run(case.replace(**AT_ONCE))["number_concentration"][:, 0, 0]


def test_lists_and_points_make_a_product_with_the_last_list_fastest():
    clouds = {"points": [{"initial.nu": 0, "name": "a"}, {"initial": {"nu": 2}, "name": "b"}]}
    clouds |= {"initial.radius": ["20 um", "30 um"], "initial": {"concentration": [1e6, "2 cm^-3", 3e6]}}
    data = run(with_clouds(clouds, {"distribution": "gamma"}, **AT_ONCE)).to_xarray()
    assert list(data.name) == ["a"] * 6 + ["b"] * 6
    assert_array_equal(data.initial_radius, np.tile(np.repeat([20e-6, 30e-6], 3), 2))
    assert_allclose(data.number_concentration[:, 0, 0], np.tile([1e6, 2e6, 3e6], 4), 1e-12)
    assert (data.initial_radius.units, data.initial_concentration.units) == ("m", "m-3")


@pytest.mark.parametrize(
    "points",
    [
        [{"initial.radius": f"{each} um"} for each in (20, 30, 25)],
        {"initial.radius": RADII},
        {"Initial.Radius [um]": [20, "30", np.float32(25)]},
        {"initial.radius": pint.Quantity(RADII * 1e3, "mm")},
        {"initial.radius": xarray.DataArray(RADII * 1e6, attrs={"units": "um"})},
        pd.DataFrame({"initial.radius (um)": [20, 30, 25]}, [7, 3, 5]),
        "Title\n\ninitial.radius\num\n20\n30\n\n25\n",
    ],
    ids=["tables", "arrays", "named unit", "pint", "xarray", "frame", "csv"],
)
def test_every_form_of_points_gives_the_same_clouds(points, tmp_path):
    if isinstance(points, str):
        (tmp_path / "points.csv").write_text(points)
        points = str(tmp_path / "points.csv")
    assert_allclose(run(with_clouds({"points": points}, **AT_ONCE))["initial_radius"], RADII, 1e-14)


def test_a_case_does_not_follow_later_changes_to_its_arrays():
    case = with_clouds(
        {"points": {"initial.radius": (radii := RADII.copy()), "x": (x := np.arange(3))}}, **AT_ONCE
    )
    radii[:], x[:] = 1e-5, 9
    assert_array_equal([(result := run(case))["initial_radius"], result["x"]], [RADII, [0, 1, 2]])


def test_a_frames_index_and_other_columns_become_coordinates():
    times = pd.date_range("2020-05-01 12:00", periods=3, freq="500ms", tz="Europe/Paris", name="time")
    frame = pd.DataFrame(
        {"initial.radius": RADII, "leg / name": ["a", None, "c"], "height": [1, 2, 3]}, times
    )
    data = run(with_clouds({"points": frame}, **AT_ONCE)).to_xarray()
    assert_array_equal(data.record_time, times.tz_convert(None))
    assert (list(data.leg_name), list(data.height)) == (["a", "", "c"], [1, 2, 3])


def test_amounts_for_a_mass_of_air_follow_the_air():
    case = with_clouds({"initial.concentration": ["1 /mg", 0, "2 /mg"]})
    thin = case.replace(air={"pressure": "500 hPa", "temperature": 260})
    for each, density in ((case, 1.225), (thin, gpusim.physics.Air(260, 5e4).density)):
        assert_allclose(numbers(each), density * np.array([1e6, 0, 2e6]), 1e-3)


def test_a_blank_takes_the_cases_value_and_a_blank_point_is_missing(capsys):
    points = {"initial.radius": [2e-5, np.nan, None], "initial.concentration": [np.nan, 1e6, np.nan]}
    result = run(with_clouds({"points": points}, **AT_ONCE))
    assert_allclose(result["number_concentration"][:, 0, 0], [2**23, 1e6, np.nan])
    assert_allclose(result["initial_radius"], [2e-5, 30.531e-6, np.nan])
    assert "initial.radius is blank in 1 point, such as cloud 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    "initial",
    [
        {"distribution": "gamma", "nu": 3, "concentration": 1e7},
        {"distribution": "lognormal", "geometric_std": 1.3, "water_content": 1e-3, "max_radius": 28e-6},
        {"distribution": "monodisperse", "concentration": 1e7, "mass_multiple": 2},
    ],
    ids=lambda initial: initial["distribution"],
)
@pytest.mark.parametrize("grid", [{}, {"min_radius": "15 um"}])
def test_a_cloud_starts_from_the_bins_that_it_has_alone(initial, grid):
    modes = [initial | {"radius": 2e-5}, lognormal("40 um", 1e5, 1.2)]
    grid = grid | {"bins_per_doubling": 2, "max_radius": "1 mm"}
    case = with_clouds({"initial.0.radius": RADII}, modes, grid=grid, **AT_ONCE)
    many = gpusim.Boxes(case, "cpu")
    for cloud, radius in enumerate(RADII):
        alone = gpusim.Boxes(case.replace({"clouds": None, "initial.0.radius": radius}), "cpu")
        shared = min(len(alone.mass_edges), len(many.mass_edges)) - 2
        for name in ("counts", "masses"):
            ours, theirs = getattr(many, name)[cloud], getattr(alone, name)[0]
            assert_allclose([ours.sum(), *ours[-shared:]], [theirs.sum(), *theirs[-shared:]], 1e-9)


@pytest.mark.parametrize("source", SOURCES[1:])
def test_empty_and_missing_records_never_stop_a_run(source, tmp_path, capsys):
    result = run(from_source(source, tmp_path, output={"variables": ["all", "autoconversion_rate"]}))
    expected = 1e6 * RECORDS[:, : 4 if source == "bins" else 5].sum(axis=1)
    assert_allclose(result["number_concentration"][:, 0, 0], expected)
    assert not result["autoconversion_rate"][0].any()
    assert np.isnan([result["rain_onset_time"][[0, 2]], result["water_content"][2, :, :2].T]).all()
    assert result["members"][:, -1].tolist() == [3, 3, 0, 3, 3, 3]
    said = capsys.readouterr().err
    assert said.count("Empty clouds: 1 of 6") == said.count("Missing clouds: 1 of 6") == 1


@pytest.mark.parametrize("value", [0, np.nan])
@pytest.mark.parametrize("tables", [{}, {"method": {"algorithm": "leap"}}, {"fallout": {"depth": 10}}])
def test_nor_do_clouds_that_are_all_so(value, tables, tmp_path):
    nothing = np.full((2, 5), value)
    for clouds, initial in [
        ({"initial.row": "all"}, write_flight(tmp_path / "clear.csv", np.where(np.isnan(nothing), -9999, 0))),
        ({"points": dict.fromkeys(scheme_state(), nothing[:, :4])}, BINS),
        ({"points": dict.fromkeys(scheme_state(), nothing[:, 0])}, {"distribution": "exponential"}),
    ]:
        result = run(with_clouds(clouds, initial, **tables))
        assert_array_equal(result["water_content"], np.full((2, 3, 4), value))
        assert "2 clouds" in str(result)


@pytest.mark.parametrize("gap", ["", "NaN"])
def test_a_probe_may_be_off_for_long(gap, tmp_path):
    def flight(first_cell):
        rows = [f"{first_cell(second)},{gap},{gap},{gap}" for second in range(1200)]
        (tmp_path / "late.csv").write_text("\n".join(["time,10,20,30", *rows, f"{first_cell(1200)},1,2,3"]))
        return with_clouds({"initial.row": "all"}, PROBE | {"file": tmp_path / "late.csv"})

    assert_allclose(
        numbers(flight(lambda second: f"12:{second // 60:02d}:{second % 60:02d}")), [np.nan] * 1200 + [6e6]
    )


def test_a_labelled_record_may_be_missing(tmp_path, capsys):
    def legs(header):
        (tmp_path / "legs.csv").write_text(
            f"{header}\ntaxi,NaN,NaN,NaN\nup,1,2,3\nturn,NA,NA,NA\ndown,1,2,4\n"
        )
        return numbers(with_clouds({"initial.row": "all"}, PROBE | {"file": tmp_path / "legs.csv"}))

    assert_allclose(legs("leg,10 um,20 um,30 um"), [6e6, np.nan, 7e6])
    assert "line 2 of legs.csv has no values, and is not counted" in capsys.readouterr().err


def test_a_flight_keeps_its_times_and_a_list_picks_records(tmp_path):
    flight = write_flight(tmp_path / "flight.csv")
    data = run(with_clouds({"initial.row": [5, 1, 5]}, flight, **AT_ONCE)).to_xarray()
    assert_array_equal(data.record_time, np.datetime64("2020-05-01T12:00:00") + np.array([5, 1, 5]))
    for cloud, row in enumerate([5, 1]):
        alone = run(with_clouds(None, flight | {"row": row}, **AT_ONCE))
        assert_allclose(data.water_content[cloud], alone["water_content"], 1e-12)


def test_falling_sizes_gaps_and_logarithms_read_as_in_one_record(tmp_path, capsys):
    rows = ["clock;3;2;1", "001500;-9.999;1;0.5", "001600;-9.999;-9.999;-9.999", "001700;2;-999;1"]
    (tmp_path / "rain.csv").write_text("\n".join(rows))
    keys = PROBE | {
        "file": str(tmp_path / "rain.csv"),
        "log10": True,
        "size_unit": "mm",
        "values_unit": "m^-3",
    }
    case = with_clouds({"initial.row": "all"}, keys, **AT_ONCE)
    result = run(case)
    assert list(result["clock"]) == ["001500", "001600", "001700"]
    assert "in 1 of 3 records of rain.csv, some values are missing" in capsys.readouterr().err
    alone = [run(with_clouds(None, keys | {"row": row}, **AT_ONCE))["water_content"].item() for row in (0, 2)]
    assert_allclose(result["water_content"].ravel(), [alone[0], 0, alone[1]], 1e-12)


@pytest.mark.parametrize("order", [("z", "bin", "x"), ("bin", "x", "z")])
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("sizes", [{}, {"centres": SIZES}])
def test_unstack_gives_a_field_back(order, engine, sizes, tmp_path):
    initial = write_field(tmp_path / "field.nc", order, engine=engine) | sizes
    data = run(with_clouds({"initial.row": "all"}, initial, **AT_ONCE)).to_xarray()
    field = data.number_concentration.squeeze().set_index(cloud=["z", "x"]).unstack()
    assert_allclose(field, 1e6 * RECORDS.sum(axis=1).reshape(2, 3))
    assert (list(field.z), data.z.units) == ([100, 200], "m")


def test_a_field_whose_size_dimension_is_in_doubt_is_refused(tmp_path):
    xarray.Dataset({"nd": (("a", "b"), np.ones((5, 5)))}).to_netcdf(tmp_path / "square.nc", engine="scipy")
    with pytest.raises(InputError, match=r"\(a = 5, b = 5\), and it is not clear which"):
        with_clouds(
            {"initial.row": "all"},
            PROBE | {"file": tmp_path / "square.nc", "variable": "nd", "centres": SIZES},
        )


@pytest.mark.parametrize("source", SOURCES)
def test_a_case_survives_json_pickles_and_its_result(source, tmp_path):
    case = from_source(source, tmp_path)
    run(case, tmp_path / "out.h5")
    copies = [gpusim.load_case(case_file(tmp_path, case)), gpusim.load_case(tmp_path / "out.h5")]
    for path in set(tmp_path.iterdir()):
        path.unlink()
    for copy in [*copies, pickle.loads(pickle.dumps(case))]:
        assert copy == case
        assert_array_equal(numbers(copy), numbers(case))


def test_a_change_to_the_files_keys_reads_every_record_again(tmp_path):
    case = from_source("flight", tmp_path)
    for each in (case, run(case).case):
        assert_allclose(numbers(each.replace({"initial.values_unit": "L^-1"})), numbers(case) / 1000)
    assert len(case.replace({"clouds.initial.row": [1, 3]}).clouds) == 2
    assert case.replace(clouds=None).initial[0].row == 1


def bad_state(cloud, index, key, value):
    state = scheme_state()
    state[f"initial.{key}"][cloud, index] = value
    return {"points": state}


@pytest.mark.parametrize(
    ("clouds", "initial", "message"),
    [
        ({}, None, "varies nothing"),
        ({"initial.radius": []}, None, "at least one value"),
        ({"initial.radius": "9 um"}, None, "must be a list"),
        ({"initial.radius": [1e-5, 9.3]}, None, r'cloud 1: initial.radius: 9.3 must be at most.*"9.3 um"'),
        ({"initial.radius": [1e-5, "9 kg"], "initial.concentration": [1, 2]}, None, "cloud 2: .*wrong dim"),
        ({"points": {"initial.concentration": [1, np.inf], "id": ["a", "b"]}}, None, r'cloud 1 \("b"\)'),
        ({"points": {"initial.concentration": np.array([1, -1])}}, None, "cloud 1: .*zero or more"),
        ({"initial.concentration": ["1 /mg", "1 /cm^3"]}, None, "per mass of air in some"),
        ({"initial.nu": [1, 2]}, None, "initial.nu: it does not apply"),
        (
            {"initial.distribution": ["gamma"]},
            None,
            r"all clouds share initial.distribution, which a \[sweep",
        ),
        ({"box.volume": [1, 2]}, None, "all clouds share box.volume"),
        ({"radius": [1e-5]}, None, "Did you mean initial.radius"),
        ({"points": {"initial.radius": RADII, "Concentration": RADII}}, None, "mean initial.concentration"),
        ({"points": {"initial.radius": RADII, "id": [1]}}, None, "equal length"),
        ({"points": {"initial.radius": RADII}, "initial.radius": RADII}, None, "given twice"),
        ({"points": {"initial.radius": np.ones((2, 2))}}, None, r"shape \(2, 2\)"),
        (
            {"points": {"initial.concentration": [1e8, 0], "initial.water_content": [1e-3, 1e-3]}},
            {"distribution": "exponential"},
            "cloud 1: initial.concentration: it is zero, but there is water",
        ),
        (bad_state(3, 1, "water_content", 1.0), BINS, "cloud 3: .*mean mass of bin 1 lies outside"),
        (bad_state(1, 1, "water_content", 1.0), BINS, "cloud 1: .*mean mass of bin 1"),
        (bad_state(4, 3, "water_content", 1e-9), BINS, "cloud 4: .*bin 3 has either water or droplets"),
        (bad_state(5, 2, "concentration", np.nan), BINS, "cloud 5: .*no value in bin 2"),
        (bad_state(5, 2, "concentration", -1), BINS, "cloud 5: initial.concentration in bin 2"),
        ({"initial.radius": np.ones(10**4), "initial.concentration": range(10**4 + 1)}, None, "100,000,000"),
        ({"initial.concentration": range(10**12)}, None, "over the limit of 100,000,000 clouds"),
    ],
)
def test_bad_clouds_are_named(clouds, initial, message):
    with pytest.raises(InputError, match=message):
        with_clouds(clouds, initial)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"box.droplets": 100}, "Give box.volume"),
        ({"initial.radius": 1e-5}, "would have no effect"),
        ({"ensemble.realizations": 10**9}, "over the limit of 1e9"),
        ({"clouds.initial.concentration": [1, 1e25]}, "Cloud 1: box.volume"),
        ({"clouds": None, "output.bin_statistics": False}, "only a case with"),
        ({"clouds": None, "initial.row": "all"}, "initial.row"),
        (
            {
                "method.algorithm": "leap",
                "collisions.kernel": "product",
                "collisions.coefficient": 1e12,
                "box.volume": 1,
            },
            "gels",
        ),
    ],
)
def test_what_does_not_go_with_clouds_is_refused_before_any_file(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(design(3).replace(changes), tmp_path / "out.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("value", "message"), [(-1, "negative"), (np.inf, "infinite"), (1e28, "too large")])
def test_a_bad_record_is_named_unless_it_is_not_taken(value, message, tmp_path):
    records = RECORDS.copy()
    records[4, 2] = value
    flight = write_flight(tmp_path / "flight.csv", records)
    with pytest.raises(InputError, match=f"line 6, column 4: the value is {message}"):
        with_clouds({"initial.row": "all"}, flight)
    assert len(with_clouds({"initial.row": [1, 5]}, flight).clouds) == 2
    with pytest.raises(InputError, match="row = 6 is beyond the 6 records"):
        with_clouds({"initial.row": [1, 6]}, flight)


def test_output_that_would_not_fit_is_refused(tmp_path):
    clouds = {"initial.radius": np.linspace(2e-5, 3e-5, 300), "initial.concentration": np.arange(1, 301)}
    case = with_clouds(
        clouds, time={"end": 5000, "every": 1}, output={"bin_rates": True}, ensemble={"realizations": 1000}
    )
    with pytest.raises(InputError, match=r"need about .* [TP]B.*take fewer clouds"):
        run(case, tmp_path / "out.h5")


def test_the_default_grid_resolves_the_narrowest_cloud_but_no_stray_droplet(tmp_path, capsys):
    narrow = with_clouds({"initial.geometric_std": [1.5, 1.03]}, lognormal("20 um", 1e7, 1.5), grid={})
    assert narrow.grid == narrow.replace({"clouds": None, "initial.geometric_std": 1.03}).grid
    assert narrow.grid.bins_per_doubling == 16
    rows = ["time,18-20,20-22,22-24,24-26,26-28", "0,5,9,4,1,3", "1,0,0,0,0,1e-3"]
    (tmp_path / "flight.csv").write_text("\n".join(rows))
    case = with_clouds({"initial.row": "all"}, PROBE | {"file": tmp_path / "flight.csv"}, grid={})
    assert case.grid.bins_per_doubling == 8
    assert "In cloud 1, and perhaps in others: The spectrum" in str(gpusim.dry_run(case))


def test_a_sweep_over_initial_alone_points_to_clouds(tmp_path):
    case = with_clouds(None, sweep={"initial.radius": RADII[:2]}, time={"end": 1})
    assert "[clouds]" in command("sweep", case_file(tmp_path, case), "-o", tmp_path / "out").err
    assert "[clouds]" not in str(gpusim.dry_run(case.replace({"sweep.box.volume": [1e-5]})))
