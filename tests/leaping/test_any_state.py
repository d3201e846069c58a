"""What leaping and the exponential law keep, from any state and with any kernel."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gpusim._model.cloud import Cloud
from gpusim.physics import radius_of_mass
from tests.support.boxes import case_with, equal_droplets, geometric_grid, on_cpu
from tests.support.budgets import assert_bins_are_physical, assert_budgets_close, followed
from tests.support.faults import plant, rates_times

FEW = st.one_of(
    st.sampled_from([0, 1e-30, 1e-15, 1 - 2**-53, 1, 1 + 2**-52, 1 + 1e-9, 2, 2 + 2**-51, 5, 20 - 1e-12, 20]),
    st.floats(1e-3, 40),
)
ANY = st.one_of(FEW, st.floats(0, 16).map(lambda power: 10**power))
PLACES = st.one_of(st.sampled_from([0, 1, 1e-16, 1 - 1e-16, 0.5]), st.floats(0, 1))
# None grows faster than the masses, since leaping refuses a kernel that gels.
KERNELS = st.sampled_from(
    [
        np.add,
        lambda x, y: np.ones_like(x + y),
        lambda x, y: np.abs(x - y),
        lambda x, y: (x / y) ** (1 / 3) + (y / x) ** (1 / 3),
        lambda x, y: (x + y) * (np.sin(5 * np.log(x)) * np.sin(5 * np.log(y)) > 0.1),
    ]
)


def states(counts):
    return st.lists(st.tuples(counts, PLACES), min_size=1, max_size=24)


def starting_from(counts, places):
    """A case and `set` would both round the counts that are nearly whole, which are the hardest."""

    def planted(model):
        edges = model.tables.grid.mass_edges
        means = np.clip(edges[:-1] + places * np.diff(edges), edges[:-1], edges[1:])
        tables = replace(model.tables, cloud=Cloud(counts, counts * means))
        return rates_times(1)(replace(model, tables=tables))  # which fits the bounds to that cloud

    return planted


def boxes_from(algorithm, state, per_doubling, kernel, rain_share):
    counts, places = np.array(state, float).T
    edges = 3.7e-12 * 2 ** (np.arange(len(counts) + 1) / per_doubling)
    nodes = np.append(edges, (edges[:-1] + edges[1:]) / 2)
    # So that a droplet collides at most about once a second.
    scale = max(kernel(nodes[:, None], nodes).max(), 1e-300) * max(counts.sum(), 1)
    case = case_with(
        initial=equal_droplets(float(radius_of_mass(nodes[-1])), 1),
        box={"volume": 1.0},
        collisions={"kernel": lambda x, y: kernel(x, y) / scale},
        method={"algorithm": algorithm, "removal": "exponential", "counts": "fractional"},
        time={"end": 1e2, "outputs": np.geomspace(1e-2, 1e2, 9).tolist()},
        ensemble={"realizations": 8, "seed": 11},
        **geometric_grid(edges, per_doubling, round(rain_share * len(counts))),
    )
    with pytest.MonkeyPatch.context() as patch:
        plant(patch, starting_from(counts, places))
        boxes = on_cpu(case)
    assert (boxes.counts == counts).all()
    return boxes


@pytest.mark.parametrize(("algorithm", "counts"), [("exact", FEW), ("leap", FEW), ("leap", ANY)])
@settings(
    max_examples=120,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(st.data(), st.sampled_from([1, 2, 4, 32]), KERNELS, st.floats(0, 1))
def test_bins_stay_physical_and_budgets_close(algorithm, counts, data, per_doubling, kernel, rain_share):
    boxes = boxes_from(algorithm, data.draw(states(counts)), per_doubling, kernel, rain_share)
    seen = followed(boxes)
    assert_bins_are_physical(boxes, seen)
    assert_budgets_close(boxes, seen)
