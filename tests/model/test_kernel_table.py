import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpusim import InputError, physics
from gpusim._model.kernel_table import nodes_of, tabulate_kernel, tabulated_function
from gpusim.physics import mass_of_radius
from tests.support.boxes import box_with, case_with

DATA = Path(__file__).parents[1] / "data"
EDGES = mass_of_radius(np.geomspace(1e-6, 2e-3, 151))
NODES = np.sort(np.concatenate((EDGES, (EDGES[:-1] + EDGES[1:]) / 2)))
THIN_AIR = physics.Air(270, 6e4)


def table_of(kernel, edges=EDGES, air=None, **keys):
    return tabulate_kernel(case_with(collisions={"kernel": kernel, **keys}, air=air), edges)


@pytest.mark.parametrize(
    ("name", "keys", "formula"),
    [
        ("hall", {}, partial(physics.hall, air=THIN_AIR)),
        ("long", {}, partial(physics.long, air=THIN_AIR)),
        ("geometric", {}, partial(physics.geometric, air=THIN_AIR)),
        ("brownian", {}, partial(physics.brownian, air=THIN_AIR)),
        ("long-polynomial", {}, physics.long_polynomial),
        ("golovin", {}, lambda x, y: 1.5 * (x + y)),
        ("golovin", {"coefficient": 500}, lambda x, y: 0.5 * (x + y)),
        ("constant", {"coefficient": 2e-9}, lambda x, y: 2e-9),
        ("product", {"coefficient": 3e9}, lambda x, y: 3e9 * x * y),
    ],
)
def test_named_kernels_at_edges_and_midpoints(name, keys, formula):
    table = table_of(name, air={"temperature": 270, "pressure": 6e4}, **keys)
    assert_allclose(table, formula(NODES[:, np.newaxis], NODES), 1e-13)
    assert_array_equal(table, table.T)


def test_a_function_gives_the_bits_of_the_kernel_that_it_wraps():
    assert_array_equal(table_of(physics.hall), table_of("hall"))


def overwrites_its_arguments(x, y):
    x += y
    return x


@pytest.mark.parametrize(
    "kernel",
    [
        overwrites_its_arguments,
        lambda x, y: [math.fsum(pair) for pair in zip(x, y, strict=True)],
        lambda x, y: (x + y / 3 + y / 3 + y / 3).astype(np.float32),
        lambda x, y: np.where(x == y, 2 * x, (x * x - y * y) / (x - y)),
    ],
)
def test_functions_as_people_write_them(kernel):
    table = table_of(kernel)
    assert_allclose(table, NODES[:, np.newaxis] + NODES, 1e-7)
    assert_array_equal(table, table.T)


def test_one_number_stands_for_all_pairs_and_zero_has_no_sign():
    assert_array_equal(table_of(lambda x, y: 2e-9), 2e-9)
    assert not np.signbit(table_of(lambda x, y: -0.0 * x * y)).any()


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (lambda x, y: np.where(x + y > 1e-6, np.nan, 1), "gives nan for masses of"),
        (lambda x, y: np.exp((x + y) * 1e9), "gives inf for masses of"),
        (lambda x, y: -x * y, "not negative.*masses of"),
        (lambda x, y: np.where((x == EDGES[0]) & (y == EDGES[-1]), np.nan, 1), "radii of 1 and 2000 um"),
        (lambda x, y: x + 1.001 * y, "symmetric.*masses of"),
        (lambda x, y: np.ones(3), r"shape \(3,\)"),
        (lambda x, y: None, "real numbers"),
        (lambda x, y: x + 1j * y, "real numbers"),
        (lambda x, y: math.sqrt(x * y), "raised TypeError.*masses from"),
    ],
)
def test_bad_functions_are_refused(kernel, message):
    with pytest.raises(InputError, match=f"collisions.kernel .*{message}"):
        table_of(kernel)


def test_halls_table_as_a_file_reproduces_hall():
    table = table_of("table", file=DATA / "hall_efficiency.csv")
    assert_allclose(table, table_of("hall"), 1e-12)


def test_a_radius_by_radius_table(third_party_file):
    path = third_party_file("data/hall_davis_efficiency.csv")
    listed = {(row[0], row[1]): row[2] for row in np.loadtxt(path, delimiter=",", skiprows=1)}
    edges = mass_of_radius([10e-6, 20.5e-6, 5e-3])
    efficiency = table_of("table", edges, file=path)[0, [2, 4]] / table_of("geometric", edges)[0, [2, 4]]
    assert_allclose(efficiency, [(listed[20, 10] + listed[21, 10]) / 2, min(listed[1100, 10], 1)], 1e-12)


def test_a_stored_table_gives_its_own_bits_again():
    table = table_of("hall")
    assert_array_equal(table_of(tabulated_function(nodes_of(EDGES), table)), table)


def test_a_stored_table_is_bilinear_between_its_nodes():
    function = tabulated_function(nodes_of(EDGES), table_of("product", coefficient=1))
    x, y = np.exp(np.random.default_rng(1).uniform(*np.log(EDGES[[0, -1]]), (2, 100)))
    assert_allclose(function(x, y), x * y, 1e-12)


@pytest.mark.parametrize("kernel", ["hall", "long"])
def test_the_first_collision_rate_is_that_of_botts_solution(kernel):
    box = box_with(box={"volume": 1})
    rate = box.counts @ table_of(kernel, box.mass_edges)[1::2, 1::2] @ box.counts / 2
    number = np.loadtxt(DATA / f"bott_{kernel}_moments.csv", delimiter=",", skiprows=1)[:3, 1]
    initial_loss = (3 * number[0] - 4 * number[1] + number[2]) / 600
    assert_allclose(rate, initial_loss, 0.02)  # the accuracy of that solution's number
