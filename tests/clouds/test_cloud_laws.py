"""What many clouds give, against each of them alone and against exact answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusim
from gpusim._validation.measurement import STANDARD_ERRORS
from gpusim.physics import hall, mass_of_radius
from tests.support.cases import CLOUD
from tests.support.clouds import PROBE, with_clouds
from tests.support.runs import run

RADII = [26e-6, 32e-6, 22e-6]


def gaps(ours, theirs):
    """Between the means, and between the variances, in standard errors."""
    for power in (1, 2):
        one, other = (each if power == 1 else (each - each.mean()) ** 2 for each in (ours, theirs))
        yield abs(one.mean() - other.mean()) / np.sqrt(one.var() / len(one) + other.var() / len(other))


@pytest.mark.parametrize(
    "tables",
    [
        {"ensemble": {"realizations": 4000, "seed": 7}},
        {"ensemble": {"realizations": 1500, "seed": 7}, "box": {"volume": 1e4}, "time": {"end": 100}},
    ],
    ids=["exact", "leap"],
)
def test_a_cloud_has_the_mean_and_the_spread_that_it_has_alone(tables):
    case = with_clouds({"initial.radius": RADII}, output={"final_state": False}, **tables)
    many = run(case, threads=2)["number_concentration"][..., -1]

    def alone(radius, volume=case.box.volume):
        changes = {"clouds": None, "initial.radius": radius, "ensemble.seed": 8, "box.volume": volume}
        return run(case.replace(changes), threads=2)["number_concentration"][:, -1]

    for cloud, radius in enumerate(RADII):
        assert max(gaps(many[cloud], alone(radius))) < STANDARD_ERRORS
    assert next(gaps(many[0], alone(1.02 * RADII[0]))) > STANDARD_ERRORS
    assert list(gaps(many[0], alone(RADII[0], 1.5 * case.box.volume)))[1] > STANDARD_ERRORS


@pytest.mark.parametrize(
    "tables", [{}, {"box": {"volume": 1e4}}, {"fallout": {"depth": 100}}], ids=["exact", "leap", "open"]
)
def test_equal_clouds_are_independent(tables):
    def ends(clouds, **ensemble):
        case = with_clouds({"initial.radius": [3e-5] * clouds}, time={"end": 30}, ensemble=ensemble, **tables)
        return run(case)["number_concentration"][..., -1]

    def correlation(one, other):
        return np.corrcoef(one.ravel(), other.ravel())[0, 1] * np.sqrt(one.size)

    values = ends(40, realizations=40, seed=3)
    for one, other in [
        (values[1:], values[:-1]),
        (values[1:, :-1], values[:-1, 1:]),
        (values[:8], values[32:]),
    ]:
        assert abs(correlation(one, other)) < STANDARD_ERRORS
    upper = np.triu_indices(40, 1)
    assert abs(correlation(values[upper], values.T[upper])) < STANDARD_ERRORS
    assert correlation(values[:8], ends(8, realizations=40, seed=3)) > STANDARD_ERRORS


def test_a_whole_flights_autoconversion_is_that_of_plain_quadrature(third_party_file):
    path = third_party_file("spectra/samac_cloud_probe.csv")
    table, edges = np.loadtxt(path, delimiter=",", skiprows=3), (2 + 3 * np.arange(16)) * 0.5e-6
    radii = (edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(60) + 0.5) / 60).ravel()
    numbers, masses = (
        np.repeat(1e6 * table[:, 1:] * np.diff(np.log10(edges)) / 60, 60, axis=1),
        mass_of_radius(radii),
    )
    merged = masses[:, None] + masses
    true = (
        np.einsum(
            "ci,ci->c",
            numbers @ (hall(masses[:, None], masses) * merged * (merged >= mass_of_radius(25e-6))),
            numbers,
        )
        / 2
    )

    tables = {
        "box": {"volume": 1e3},
        "collisions": {"kernel": "hall"},
        "rain": {"radius": 25e-6},
        "time": {"end": 0},
    }
    initial = PROBE | {"file": path, "values": "dN/dlog10"}
    case = with_clouds({"initial.row": "all"}, initial, grid={}, ensemble={"seed": 1}, **tables)
    result, coarse = run(case), run(case.replace(grid={"bins_per_doubling": 2}))
    assert_array_equal(result["record_time"], table[:, 0])
    errors = [abs(each["autoconversion_rate"].sum() / true.sum() - 1) for each in (result, coarse)]
    assert errors[0] < 0.02 < errors[1]


def test_a_disdrometers_file_runs_with_its_times(third_party_file):
    initial = PROBE | {"file": third_party_file("spectra/arm_jwd_sgp_20110427.cdf"), "variable": "nd"}
    initial |= {"centres": "mean_diam_drop_class", "widths": "delta_diam", "size_unit": "mm"}
    initial |= {"values": "dN/dsize", "values_unit": "m^-3 mm^-1"}
    tables = {"box": {"volume": 100}, "collisions": {"kernel": "hall"}, "time": {"end": 0}, "grid": {}}
    data = run(with_clouds({"initial.row": "all"}, initial, **tables)).to_xarray()
    assert_array_equal(data.record_time, np.array(["2011-04-27T00:00", "2011-04-27T00:01"], "M8[s]"))
    assert (data.rain_self_collection_rate > 0).all()


@pytest.fixture(
    params=[
        {"method": {"algorithm": "auto"}, "grid": {"bins_per_doubling": 2}},
        {"method": {"counts": "rounded"}, "grid": {"bins_per_doubling": 3}},
        {
            "method": {"counts": "rounded", "removal": "mean"},
            "grid": {"radius_step": 4e-6, "max_radius": 64e-6},
        },
    ],
    ids=["exponential", "clamped", "mean, with outflow"],
)
def drizzle(request):
    initial = [CLOUD | {"radius": 14e-6}, CLOUD | {"radius": 40e-6, "max_radius": 63e-6}]
    return with_clouds(None, initial, box={"volume": 1e-4}, collisions={"kernel": "hall"}, **request.param)


def test_the_bins_rates_add_up_to_the_bulk_ones(drizzle, backend_name):
    boxes = gpusim.Boxes(drizzle, backend_name)
    rain, reference = boxes.mass_edges[:-1] >= mass_of_radius(39.99e-6), gpusim.Boxes(drizzle, "cpu")
    for name in (
        "bin_count_rate",
        "bin_mass_rate",
        "cloud_self_collection_rate",
        "rain_self_collection_rate",
    ):
        assert boxes[name].tobytes() == reference[name].tobytes()
    counts, masses = (boxes[name] / boxes.volume for name in ("bin_count_rate", "bin_mass_rate"))
    assert_allclose(counts[:, ~rain].sum(axis=1), boxes["cloud_number_rate"], 1e-9)
    assert_allclose(
        -masses[:, ~rain].sum(axis=1), boxes["autoconversion_rate"] + boxes["accretion_rate"], 1e-9
    )
    if not drizzle.grid.max_radius:
        assert_allclose(counts[:, rain].sum(axis=1), boxes["rain_number_rate"], 1e-9)
        assert (abs(masses.sum(axis=1)) < 1e-12 * abs(masses).sum(axis=1)).all()


def test_the_rates_are_those_at_which_collisions_change_the_bins(drizzle):
    one, seconds = gpusim.Boxes(drizzle.replace(ensemble={"realizations": 1}), "cpu"), 0.05
    boxes = one.take(np.zeros(40_000, int))
    boxes.advance(seconds)
    cloud = boxes["collisions"] - sum(
        boxes[f"{kind}_collisions"] for kind in ("autoconversion", "accretion", "rain")
    )
    changes = np.column_stack(
        [boxes.counts - one.counts, boxes.masses - one.masses, cloud, boxes["rain_collisions"]]
    )
    rates = [one[f"{kind}_self_collection_rate"] * one.volume for kind in ("cloud", "rain")]
    expected = seconds * np.concatenate([one["bin_count_rate"][0], one["bin_mass_rate"][0], *rates])
    seen = np.count_nonzero(changes, axis=0) > 100
    errors = changes[:, seen].std(axis=0) / np.sqrt(len(changes))
    assert seen.sum() > 20
    assert seen[-2:].all()
    assert abs((changes[:, seen].mean(axis=0) - expected[seen]) / errors).max() < STANDARD_ERRORS
    assert abs((changes[:, seen].mean(axis=0) - 1.1 * expected[seen]) / errors).max() > STANDARD_ERRORS
