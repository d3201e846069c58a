"""Columns against what is known without them. An allowance is what the levels and the steps may cost."""

import numpy as np
import pytest

import gpusim
from gpusim._validation.histories import history
from gpusim._validation.measurement import STANDARD_ERRORS, Measurement
from gpusim._validation.rain_shaft import falling_alone, fed_from_above
from gpusim.physics import fall_speed, mass_of_radius
from scripts.validation import columns
from scripts.validation.estimates import Estimate, mean_of, spread_of
from scripts.validation.study import reference
from tests.support.boxes import on_cpu
from tests.support.columns import EVERY_PROCESS, small_column
from tests.support.faults import failures, no_spread, plant, rates_times
from tests.support.runs import run

FALLEN = reference("column_sedimentation_exact")
LAYER = gpusim.example("cloud-layer").replace({"ensemble.realizations": 1, "column.area": 1e4})


def agrees(found, true, allowance):
    excess = found.per_cent_above(true)
    return Measurement("", 0, excess.value, 100 * allowance + STANDARD_ERRORS * excess.error).passed


def landed_by(boxes, times, names):
    rows = []
    for time in times:
        boxes.advance(until=time)
        rows.append([boxes[name] for name in names])
    return np.array(rows)


def test_rain_that_only_falls_lands_as_quadrature_says():
    names = ("surface_drops", "surface_rain", "surface_second_moment")
    found = landed_by(on_cpu(columns.falling_rain().replace({"column.area": 1e8})), FALLEN["time_s"], names)
    true = np.array([list(row)[1:] for row in FALLEN])
    # The first row is the rain's front, with under 1% of its water.
    np.testing.assert_allclose(found[1:, :, 0], true[1:], rtol=0.01)
    by_minute, truly = (np.diff(each, prepend=0) for each in (found[:, 1, 0], true[:, 1]))
    assert np.abs(by_minute - truly).sum() < 0.01 * truly.sum()


def has_the_true_spread(drops, water, in_a_level):
    """On 1 m^2 by 240 s. The drops in one level show most of a scheme's own noise."""
    (true,) = FALLEN[FALLEN["time_s"] == 240]
    pairs = (
        (drops, true["drops_per_m2"]),
        (water, true["mass_squares_kg2_per_m2"]),
        (in_a_level, in_a_level.mean()),
    )
    return all(agrees(spread_of(found), Estimate(np.sqrt(variance)), 0.03) for found, variance in pairs)


def test_and_with_the_spread_of_poisson_counts():
    # Smaller drops cannot land by then.
    case = columns.falling_rain().replace({"grid.min_radius": "0.8 mm", "column.area": 1})
    (boxes := on_cpu(case, 2000)).advance(240)
    assert has_the_true_spread(boxes["surface_drops"], boxes["surface_rain"], boxes.counts[:, 0].sum(axis=1))


@pytest.mark.parametrize(("limits_slopes", "size"), [(False, 500), (True, 2000)])
def test_a_slope_limiter_would_not_have_that_spread(limits_slopes, size):
    """The same fall in plain NumPy, with the share that goes one level further taken from a limited slope."""
    random, edges = np.random.default_rng(1), np.geomspace(1.8e-3, columns.DIAMETERS[1], 21)
    radii = np.sqrt(edges[:-1] * edges[1:]) / 2
    in_a_level = 10 * columns.INTERCEPT / columns.SLOPE * -np.diff(np.exp(-columns.SLOPE * edges))
    landed, lowest = [], 0
    for expected, speed in zip(in_a_level, fall_speed(radii), strict=True):
        whole, chance = divmod(speed, 1)
        counts = np.pad(random.poisson(expected, (size, 50)), ((0, 0), (30, 0)))  # in a frame that falls too
        for _ in range(24):
            up, down = np.diff(counts, append=0), np.diff(counts, prepend=0)
            slopes = np.sign(up) * np.minimum(2 * np.minimum(abs(up), abs(down)), abs(up + down) / 2)
            share = chance * (
                1 - limits_slopes * (up * down > 0) * (1 - chance) / 2 * slopes / counts.clip(1)
            )
            further = random.binomial(counts, share.clip(0, 1))
            counts += np.roll(further, -1, axis=1) - further
        ground = max(int(24 * whole) - 120, 0)
        landed.append(counts[:, :ground].sum(axis=1))
        lowest += counts[:, ground] if ground < 80 else 0
    water = mass_of_radius(radii) @ landed
    assert water.mean() == pytest.approx(0.1034, rel=0.05)
    assert has_the_true_spread(sum(landed), water, lowest) != limits_slopes


def test_what_enters_from_above_lands_in_poisson_numbers():
    """The step is so long that the quicker drops cross the whole column in one."""
    case = small_column(initial=None, column={"height": 30, "area": 1e-3, "level_depth": 10, "step": 15})
    drops, entered = history(
        on_cpu(case.replace({"collisions.kernel": "none"}), 4000), "surface_drops", "inflow_water"
    )
    counts = drops[-1] * 1e-3
    assert agrees(spread_of(counts), Estimate(np.sqrt(counts.mean())), 0)
    masses = np.geomspace(1e-13, 1e-5, 4000)
    mean = mass_of_radius(300e-6)
    flux = 5e-4 * np.trapezoid(
        fall_speed(np.cbrt(masses / mean) * 300e-6) * masses * np.exp(-masses / mean), masses
    )
    assert agrees(mean_of(entered[-1]), Estimate(30 * flux / mean**2), 0.005)


def test_a_steady_shaft_has_the_fluxes_of_its_law(monkeypatch):
    assert not failures(fed_from_above(on_cpu, 1000))
    plant(monkeypatch, rates_times(1.03))
    assert len(failures(fed_from_above(on_cpu, 1000))) == 2


def test_equal_drops_keep_together_and_fixed_counts_have_another_spread():
    assert not failures(falling_alone(on_cpu))
    fixed = falling_alone(lambda case: on_cpu(case.replace({"method.counts": "rounded"})))
    assert [each.name for each in failures(fixed)] == ["drops landed, variance"]


@pytest.mark.parametrize("is_spread", [True, False])
def test_the_heavier_drops_of_a_bin_go_first(is_spread, monkeypatch):
    if not is_spread:
        plant(monkeypatch, no_spread)
    diameters = np.linspace(*columns.DIAMETERS, 20_000)
    speed = np.average(fall_speed(diameters / 2), weights=diameters**3 * np.exp(-columns.SLOPE * diameters))
    boxes = on_cpu(columns.falling_rain().replace({"column.area": 1e8, "grid.bins_per_doubling": 2}))
    boxes.advance(10)
    sunk = 1750 - np.average(boxes["height"], weights=boxes["water_content"][0])
    assert (sunk == pytest.approx(10 * speed, rel=5e-4)) == is_spread


@pytest.mark.parametrize(("levels_in_a_step", "is_right_by_level"), [(1, True), (5, False)])
def test_the_spread_of_swept_water_is_right_over_the_levels_of_a_step(levels_in_a_step, is_right_by_level):
    """Each of a Poisson number of equal drops takes the same water from a cloud that hardly falls."""
    speed, passing = float(fall_speed(1e-3)), 30 * 5
    case = gpusim.Case(
        initial={"distribution": "monodisperse", "radius": "1 um", "concentration": 1e9},
        inflow={"distribution": "monodisperse", "radius": "1 mm", "concentration": 5},
        column={"height": 10, "area": 1, "level_depth": 1, "step": levels_in_a_step / speed},
        collisions={"kernel": lambda x, y: 1e-5 * ((np.maximum(x, y) > 1e-6) & (np.minimum(x, y) < 1e-12))},
        grid={"bins_per_doubling": 1, "max_radius": "2 mm"},
        method={"algorithm": "leap"},
        time={"end": 10},
        ensemble={"seed": 1},
    )
    boxes = on_cpu(case, 200)
    before, after = landed_by(boxes, np.array([10, 40]) / speed, ["accretion"])[:, 0]
    swept, poisson = (after - before) / (after - before).mean(), Estimate(passing**-0.5)
    assert agrees(spread_of(swept[:, 2:7].mean(axis=1)), poisson, 0.03)
    assert agrees(spread_of(swept[:, 4]), poisson, 0.03) == is_right_by_level


def test_a_large_periodic_column_is_a_box():
    periodic, box = (columns.onset_from_water(on_cpu(case)) for case in columns.periodic_and_box({}))
    assert periodic == pytest.approx(box, rel=1e-3)
    closed = columns.periodic_and_box({})[0].replace({"column.top": "closed"})
    assert columns.onset_from_water(on_cpu(closed)) != pytest.approx(box, rel=1e-2)


@pytest.mark.parametrize(
    ("algorithm", "size", "fault"), [("exact", 800, 1), ("leap", 100, 1), ("exact", 100, 1.2)]
)
def test_drizzle_rains_as_single_drops_do(algorithm, size, fault, monkeypatch):
    plant(monkeypatch, rates_times(fault))
    output = {"variables": [], "bin_statistics": False, "final_state": False}
    case = columns.drizzle().replace(
        {"method.algorithm": algorithm, "ensemble.realizations": size}, output=output
    )
    figures, true = columns.drizzle_figures(run(case)), reference("column_drizzle_drop_by_drop")
    verdicts = []
    for (name, values), (_, mean, std) in zip(figures.items(), true, strict=True):
        verdicts += [
            agrees(mean_of(values), Estimate(mean, std / 550**0.5), 0.04 if "drops" in name else 0.02),
            agrees(spread_of(values), Estimate(std, std / 1100**0.5), 0.08),
        ]
    assert all(verdicts) == (fault == 1)


@pytest.mark.parametrize(
    ("changes", "is_near"), [({}, True), ({"column.level_depth": 50, "column.step": 10}, False)]
)
def test_the_cloud_layer_is_near_its_limit_with_the_defaults(changes, is_near):
    boxes = on_cpu(LAYER.replace(changes))
    water = boxes["water_path"]
    boxes.advance("30 min")
    assert (abs(boxes["surface_rain"][0] / columns.LIMIT_AT_30_MINUTES - 1) < 0.03) == is_near
    np.testing.assert_allclose(boxes["water_path"] + boxes["surface_rain"], water, rtol=1e-12)


def test_the_spread_falls_as_the_root_of_the_area():
    # Fewer droplets let the largest area have thick levels.
    thin = {"initial.radius": "15 um", "column.level_depth": 100, "grid.bins_per_doubling": 2}
    scaled = []
    for area in (1e-4, 1e2, 1e8):
        ((rain,),) = landed_by(
            on_cpu(LAYER.replace(thin | {"column.area": area}), 32), [1200], ["surface_rain"]
        )
        scaled.append(spread_of(rain * area**0.5))
    assert agrees(scaled[0], scaled[1], 0)
    assert agrees(scaled[2], scaled[1], 0)
    assert not agrees(scaled[2], Estimate(*np.multiply(scaled[1], 3)), 0)


@pytest.mark.parametrize("seed", range(12))
def test_any_column_keeps_its_water_and_sound_bins(seed):
    random = np.random.default_rng(seed)
    is_periodic, leaps = seed % 3 == 0, seed % 2
    height = 10 ** random.uniform(0.5, 2.5)
    column = {
        "height": height,
        "area": 10 ** random.uniform(-2, 12 if leaps else -1) / height / 10,
        "level_depth": height / random.uniform(1, 12),
        "step": 10 ** random.uniform(-0.3, 1.3),
        "profile": np.column_stack([np.sort(random.uniform(0, height, 4)), random.uniform(0, 2, 4)]).tolist(),
        "top": "periodic" if is_periodic else "closed",
    }
    processes = {name: table for name, table in EVERY_PROCESS.items() if random.random() < 0.4}
    case = small_column(
        method={"algorithm": "leap" if leaps else "exact"},
        column=column,
        **processes,
        **{"inflow": None} if is_periodic else {},
    )
    boxes = on_cpu(case)
    water, depth = boxes["water_path"], height / len(boxes["height"])
    for _ in range(3):
        boxes.advance(random.uniform(1, 15))
        added = (boxes["injected"] + boxes["condensed"] - boxes["outflow"]).sum(axis=1) * depth
        np.testing.assert_allclose(
            boxes["water_path"] + boxes["surface_rain"], water + boxes["inflow_water"] + added, rtol=1e-12
        )
        counts, masses, edges = boxes.counts, boxes.masses, boxes.mass_edges
        assert (counts == np.floor(counts)).all()
        assert ((masses >= edges[:-1] * counts) & (masses <= edges[1:] * counts)).all()
    assert boxes["surface_drops"].any() != is_periodic
