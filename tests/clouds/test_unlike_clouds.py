"""What clouds share must suit each of them, in any order. And models' fields come as they are."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import gpusim
from gpusim import InputError
from tests.support.clouds import MASS_EDGES, PROBE, RECORDS, scheme_state, with_clouds, write_flight
from tests.support.runs import run

AT_ONCE = {"time": {"end": 0}, "method": {"counts": "fractional"}, "ensemble": {"seed": 1}}
GAMMA = {"distribution": "gamma", "nu": 1}


def at_start(case, name="water_content"):
    return run(case.replace(**AT_ONCE).replace({"ensemble.realizations": 1}))[name][..., 0, 0]


def labels(points):
    return run(with_clouds({"points": points}, **AT_ONCE)).to_xarray()


@pytest.mark.parametrize("seed", range(12))
def test_the_grid_of_a_small_box_holds_the_water_of_every_cloud(seed):
    random = np.random.default_rng(seed)

    def spread(least, most):
        return np.exp(random.uniform(np.log(least), np.log(most), 12))

    keys = {"concentration": spread(1e2, 1e8), "radius": spread(3e-6, 6e-5)}
    initial, shape = [("gamma", {"nu": spread(0.1, 50)}), ("lognormal", {"geometric_std": spread(1.05, 2)})][
        seed % 2
    ]
    keys |= shape | ({"max_radius": keys["radius"] * spread(0.9, 5)} if seed % 3 else {})
    points = {f"initial.{key}": values for key, values in keys.items()}
    tables = {"initial": {"distribution": initial}, "box": {"volume": 1e-6}, "grid": {"bins_per_doubling": 1}}
    alone = [
        with_clouds(None, **tables | {"initial": tables["initial"] | {k: v[i] for k, v in keys.items()}})
        for i in range(12)
    ]
    assert_allclose(
        at_start(with_clouds({"points": points}, **tables)), list(map(at_start, alone)), rtol=1e-4
    )


def test_and_one_stray_drop_of_a_record(tmp_path):
    (tmp_path / "a.csv").write_text(
        "t,10 um,20 um,30 um,40 um,50 um\n0,9,9,0,0,0\n1,9,0,0,0,1e-3\n2,0,1,0,0,0\n"
    )
    initial = PROBE | {"file": tmp_path / "a.csv", "size": "radius"}
    tables = {"box": {"volume": 1e-9}}
    alone = [at_start(with_clouds(None, initial | {"row": row}, **tables)) for row in range(3)]
    assert_allclose(at_start(with_clouds({"initial.row": "all"}, initial, **tables)), alone, rtol=1e-6)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("key", "values", "condensation"),
    [
        ("concentration", [1e9, 5e8, 1e7], {"water_rate": "1 mg/m^3/s"}),
        ("radius", [2e-5, 1e-5, 3e-6], {"supersaturation": "0.1%"}),
    ],
)
def test_the_grid_is_as_fine_as_condensation_needs_in_any_cloud(key, values, condensation, order):
    initial = GAMMA | {"radius": "5 um", "concentration": 1e8}
    tables = {"grid": {}, "box": {"volume": 1}, "time": {"end": 1500}, "condensation": condensation}
    alone = [with_clouds(None, initial | {key: each}, **tables).grid.bins_per_doubling for each in values]
    together = with_clouds({f"initial.{key}": values[::order]}, initial, **tables)
    assert together.grid.bins_per_doubling == max(alone) > min(alone)


def test_an_empty_cloud_with_a_source_has_its_own_notice():
    source = {"distribution": "exponential", "radius": 1e-5, "concentration": 1e5, "per": 1}
    tables = {"source": source, "condensation": {"water_rate": 1e-7}, "time": {"end": 60}}
    case = with_clouds({"initial.concentration": [1e8, 0]}, GAMMA | {"radius": 1e-5}, **tables)
    assert any("cloud 1," in each and "starts empty" in each for each in gpusim.dry_run(case).notices)


def test_the_first_line_shows_a_slip_of_the_unit_and_clear_air_gets_no_false_notice():
    case = with_clouds({"initial.concentration": [50, 100]}, GAMMA | {"water_content": 1e-6})
    assert "up to 0.0001 cm^-3 and 0.001 g/m^3" in gpusim.dry_run(case).lines[0]
    bins = {"distribution": "bins", "mass_edges": MASS_EDGES}
    clear = with_clouds({"points": {key: 0 * each[:2] for key, each in scheme_state().items()}}, bins)
    assert [each[:20] for each in gpusim.dry_run(clear).notices] == ["Empty clouds: 2 of 2"]


def test_a_dataset_keeps_its_units_and_its_shape():
    water = xarray.DataArray(
        [[1.0, 0, 2], [3, 4, 5]], {"z": [100.0, 200.0]}, ("z", "x"), attrs={"units": "g/kg"}
    )
    number = xarray.DataArray([50.0, 100, 200], dims="x", attrs={"units": "cm^-3"})
    field = xarray.Dataset({"initial.concentration": number, "initial.water_content": water})
    data = run(with_clouds({"points": field}, GAMMA, air={"pressure": 6e4}, **AT_ONCE)).to_xarray()
    back = data.isel(realization=0, time=0).set_index(cloud=["z", "x"]).unstack()
    assert_allclose(back.water_content, water * 1e-3 * 6e4 / (287.05 * 293.15), rtol=1e-3)
    assert_allclose(back.number_concentration, (water > 0) * number * 1e6, rtol=1e-6)
    assert_array_equal(back.z, [100, 200])


def test_its_last_dimension_may_be_another_schemes_bins():
    bins, state = {"distribution": "bins", "mass_edges": MASS_EDGES}, scheme_state()
    field = xarray.Dataset({key: (("z", "x", "k"), each.reshape(2, 3, 4)) for key, each in state.items()})
    assert_array_equal(*(at_start(with_clouds({"points": each}, bins)) for each in (field, state)))


@pytest.mark.parametrize(("key", "value"), [("radius", 0), ("radius", np.nan), ("concentration", np.nan)])
def test_a_clear_cells_other_keys_say_nothing(key, value):
    usual = {"radius": 1e-5, "concentration": 1e8}[key]
    points = {f"initial.{key}": [value, usual, np.nan], "initial.water_content": [0, 1e-3, np.nan]}
    assert_allclose(at_start(with_clouds({"points": points}, GAMMA)), [0, 1e-3, np.nan], rtol=1e-6)
    with pytest.raises(InputError, match="cloud 0"):
        with_clouds({"points": points | {"initial.water_content": [1e-3, 1e-3, np.nan]}}, GAMMA)


def test_noise_is_told_what_it_may_be():
    def field(water, number):
        return with_clouds(
            {"points": {"initial.water_content": [1e-3, water], "initial.concentration": [1e8, number]}},
            GAMMA,
        )

    for noise in ((-1e-20, 1e8), (1e-20, 0)):
        with pytest.raises(InputError, match=r"cloud 1.*rounding noise"):
            field(*noise)
    assert any("cloud 1," in each and "noise" in each for each in gpusim.dry_run(field(1e-30, 1e8)).notices)
    assert not any("noise" in each for each in gpusim.dry_run(field(1e-9, 1e8)).notices)


def test_bins_in_single_precision_may_underflow_and_lie_on_an_edge():
    edges = 1.6e-14 * 2.0 ** np.arange(35)
    number = 1e8 * np.exp(-((np.arange(34) - [[6], [8]]) ** 2) / 3.4)
    state = {"initial.concentration": number, "initial.water_content": number * edges[:-1]}
    single = {key: each.astype("f4") for key, each in state.items()}
    assert ((single["initial.concentration"] > 0) != (single["initial.water_content"] > 0)).any()
    bins = {"distribution": "bins", "mass_edges": edges}
    assert_allclose(*(at_start(with_clouds({"points": each}, bins)) for each in (single, state)), rtol=1e-6)


@pytest.mark.parametrize("through", ["result", "json"])
def test_a_stored_case_remembers_how_its_table_was_written(through, tmp_path):
    def flight(name, records):
        clouds = {"initial.0.row": "all", "initial.1.radius": [2e-5, 3e-5]}
        modes = [write_flight(tmp_path / name, records), GAMMA | {"concentration": 1e6}]
        return with_clouds(clouds, modes, **AT_ONCE)

    case, other = flight("a.csv", RECORDS[:2]), flight("b.csv", RECORDS)
    (tmp_path / "case.json").write_text(case.to_json())
    stored = run(case).case if through == "result" else gpusim.load_case(tmp_path / "case.json")
    assert stored.replace({"initial.0.file": tmp_path / "b.csv"}).clouds == other.clouds
    assert len(stored.replace({"clouds.initial.1.radius [um]": [10, 20, 30]}).clouds) == 6


def test_a_flight_may_start_in_clear_air_and_pass_midnight(tmp_path, capsys):
    def flight(*rows):
        (tmp_path / "a.csv").write_text("\n".join(["time,10 um,20 um,30 um", *rows]))
        grid = {"bins_per_doubling": 2, "min_radius": 1e-6, "max_radius": 1e-4}
        return with_clouds({"initial.row": "all"}, PROBE | {"file": tmp_path / "a.csv"}, grid=grid, **AT_ONCE)

    run(flight("235958,0,0,0", "235959,0,0,0"), tmp_path / "a.h5")
    grown = flight("235958,0,0,0", "235959,0,0,0", "000000,1,2,3")
    extended = run(grown, tmp_path / "a.h5")
    assert "from 2 to 3 clouds" in capsys.readouterr().err
    assert_array_equal(extended["water_content"], run(grown)["water_content"])


def test_an_extension_says_what_a_new_run_would_do_better(tmp_path, capsys):
    def clouds(*numbers):
        tables = {"box": {"volume": 0.01}, "time": {"end": 1}, "ensemble": {"realizations": 1, "seed": 1}}
        return with_clouds({"initial.concentration": numbers}, GAMMA | {"radius": 12e-6}, **tables)

    for numbers, is_told in [((1e5,), False), ((1e5, 2e5), False), ((1e5, 2e5, 1e9), True)]:
        run(clouds(*numbers), tmp_path / "a.h5")
        assert ("a new run would leap" in capsys.readouterr().err) == is_told


def test_labels_are_numbers_or_dates_where_they_can_be(tmp_path):
    (tmp_path / "a.csv").write_text(
        "z [m],when,id,initial.radius [um]\n500,2020-05-01T12:00Z,007,20\n80,,8,30\n"
    )
    data = labels(tmp_path / "a.csv")
    assert (data.z.values.tolist(), data.z.units, data.id.values.tolist()) == ([500, 80], "m", ["007", "8"])
    noon = np.array(["2020-05-01T12:00", "NaT"], "M8[ns]")
    assert_array_equal(data.when, noon)

    radii = {"initial.radius": [2e-5, 3e-5]}
    local = datetime(2020, 5, 1, 14, tzinfo=timezone(timedelta(hours=2)))
    for when in ([local, pd.NaT], pd.DatetimeIndex([local.astimezone(UTC), pd.NaT])):
        assert_array_equal(labels(radii | {"when": when}).when, noon)
    assert_array_equal(labels(radii | {"z": np.ma.masked_equal([5, -999], -999)}).z, [5, np.nan])
    with pytest.raises(InputError, match="one value for each cloud"):
        labels(radii | {"z": [[1], [1, 2]]})


def test_two_labels_of_one_name_are_both_kept(tmp_path):
    (tmp_path / "a.csv").write_text("z [m],z [ft],initial.radius [um]\n500,1640,20\n")
    data = labels(tmp_path / "a.csv")
    assert (data.z.item(), data.z_2.item(), data.z_2.units) == (500, 1640, "ft")


def test_a_missing_cloud_is_not_one_that_never_rains():
    result = run(with_clouds({"initial.water_content": [0, np.nan, 0]}, GAMMA | {"radius": 1e-5}))
    assert "never in 2 of 2" in result.plot("onset").axes[0].get_title("right")
