"""A sweep's points share what tables they can, and each has the bits that it has alone."""

import h5py
import numpy as np
import pytest

import gpusim
from gpusim._model import kernel_table
from tests.support.runs import assert_same_result, over, point_files, run, sweep

STIRRED = {"dissipation": 0.04}
KERNELS = {
    **{name: {} for name in ("hall", "long", "long-polynomial", "geometric", "golovin", "brownian")},
    "ayala": STIRRED,
    "saffman-turner": STIRRED,
}
FED = {"source": {"distribution": "monodisperse", "radius": 1e-5, "concentration": 1e5, "per": 1}}


def stored_tables(path):
    with h5py.File(path) as file:
        return {name: dataset[()].tobytes() for name, dataset in file["tables"].items()}


def assert_as_alone(folder):
    for path in point_files(folder / "out"):
        alone = folder / path.name
        assert_same_result(run(gpusim.load_case(path), alone), path)
        assert stored_tables(alone) == stored_tables(path)


@pytest.fixture
def tabulated(monkeypatch):
    """The number of nodes of each table that is worked out whole."""
    sizes, whole = [], kernel_table.tabulate_at
    monkeypatch.setattr(kernel_table, "tabulate_at", lambda k, at: sizes.append(len(at)) or whole(k, at))
    return sizes


@pytest.mark.parametrize("kernel", KERNELS)
def test_grids_that_overlap_share_the_kernels_values(tmp_path, tabulated, kernel):
    changes = {"collisions": {"kernel": kernel, **KERNELS[kernel]}, "grid.max_radius": "2 mm", "time.end": 1}
    sweep(over("grid.min_radius", np.array([2, 1, 3]) * 1e-6, changes), tmp_path / "out")
    assert len(tabulated) == 1
    assert len({len(stored_tables(path)["kernel"]) for path in point_files(tmp_path / "out")}) == 3
    assert_as_alone(tmp_path)


@pytest.mark.parametrize(
    ("key", "values", "changes", "tables"),
    [
        ("rain.fraction", [0.1, 0.5], {}, 1),
        ("time.end", [10, 20], {}, 1),
        ("time.end", [10, 1e4], FED, 2),
        ("rain.radius", [25e-6, 40e-6], {}, 2),
        ("air.pressure", [5e4, 1e5], {"collisions.kernel": "hall"}, 2),
        ("collisions.coefficient", [1000, 1500], {}, 2),
    ],
)
def test_only_what_is_the_same_is_shared(tmp_path, key, values, changes, tables):
    sweep(over(key, values, changes), tmp_path / "out")
    assert len({tuple(stored_tables(path).values()) for path in point_files(tmp_path / "out")}) == tables
    assert_as_alone(tmp_path)
