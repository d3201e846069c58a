"""A node on an edge belongs to one side."""

import numpy as np
import pytest

import gpusim
from gpusim import physics
from gpusim._method import build_tables
from gpusim._validation.measurement import share_of
from tests.support.boxes import case_with, equal_droplets
from tests.support.runs import assert_same_result, run

RAINDROP = physics.mass_of_radius(40e-6)


def from_40_um(x, y):
    return 1e-9 * (np.maximum(x, y) >= RAINDROP)


def below_40_um(x, y):
    return 1e-9 * (np.maximum(x, y) <= RAINDROP)


def pairs(kernel, radius, **tables):
    """Two droplets, which a kernel of 1e-9 m^3/s merges at a rate of one a second."""
    initial, box = equal_droplets(radius, 2e9), {"volume": 1e-9}
    ensemble = {"realizations": 2000, "seed": 1}
    return case_with(
        **{"initial": initial, "box": box, "collisions": {"kernel": kernel}, "ensemble": ensemble} | tables
    )


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"method": {"removal": "exponential"}},
        {"method": {"algorithm": "leap"}},
        {"breakup": {"collisional": "constant", "coalescence_efficiency": 0.5, "fragment_radius": "30 um"}},
    ],
)
@pytest.mark.parametrize(("kernel", "radius"), [(from_40_um, "39.7 um"), (below_40_um, "40.3 um")])
def test_droplets_beside_a_step_never_feel_its_other_side(kernel, radius, tables):
    result = run(pairs(kernel, radius, grid={"bins_per_doubling": 8}, **tables), quiet=True)
    np.testing.assert_allclose(result["number_concentration"], 2e9)
    assert not any(result[name].any() for name in ("collisions", "breakups") if name in result)


@pytest.mark.parametrize(
    ("kernel", "radius"), [(from_40_um, "40 um"), (from_40_um, "40.3 um"), (below_40_um, "39.7 um")]
)
def test_they_feel_all_of_their_own_side(kernel, radius):
    merged = run(pairs(kernel, radius), quiet=True)["collisions"][:, -1] == 1
    assert share_of("merged", merged, 1 - np.exp(-1)).passed
    assert not share_of("merged", merged, 1 - np.exp(-0.8)).passed


def test_a_stored_function_keeps_its_steps(tmp_path):
    first = run(
        pairs(
            below_40_um, "40.3 um", initial=[equal_droplets("40.3 um", 2e9), equal_droplets("39.7 um", 2e9)]
        ),
        tmp_path / "a.h5",
        quiet=True,
    )
    assert first["collisions"].any()
    assert_same_result(run(gpusim.load_case(tmp_path / "a.h5"), quiet=True), first)


@pytest.mark.parametrize("kernel", ["hall", "long", "long-polynomial", "geometric", "golovin", "brownian"])
@pytest.mark.parametrize("per_doubling", [1, 8, 32])
def test_the_named_kernels_share_every_node_of_a_geometric_grid(kernel, per_doubling):
    assert not build_tables(
        case_with(collisions={"kernel": kernel}, grid={"bins_per_doubling": per_doubling})
    ).steps


def test_longs_step_is_seen_where_it_lies_on_an_edge():
    tables = build_tables(
        case_with(collisions={"kernel": "long"}, grid={"radius_step": "1 um", "max_radius": "80 um"})
    )
    assert tables.steps.step_edges.tolist() == [50]
