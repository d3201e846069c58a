"""What leaping and the exponential law keep, from any state and with any kernel."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.budgets import assert_bins_are_physical, assert_budgets_close
from tests.support.units import finish, planted_unit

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


def unit_from(algorithm, state, per_doubling, kernel, rain_share):
    counts, places = np.array(state, float).T
    edges = 3.7e-12 * 2 ** (np.arange(len(counts) + 1) / per_doubling)
    means = np.clip(edges[:-1] + places * np.diff(edges), edges[:-1], edges[1:])

    def scaled(x, y):
        """So that a droplet collides at most about once a second."""
        values = kernel(x, y)
        return values / max(values.max(), 1e-300) / max(counts.sum(), 1)

    times, rain_bin = [0, *np.geomspace(1e-2, 1e2, 9)], round(rain_share * len(counts))
    unit = planted_unit(edges, counts, means, times, scaled, rain_bin=rain_bin, removal="exponential")
    unit.model = replace(unit.model, tables=replace(unit.model.tables, algorithm=algorithm))
    return unit


@pytest.mark.parametrize(("algorithm", "counts"), [("exact", FEW), ("leap", FEW), ("leap", ANY)])
@settings(
    max_examples=120,
    derandomize=True,
    database=None,
    deadline=None,
    # A backend holds nothing from one example to the next.
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(st.data(), st.sampled_from([1, 2, 4, 32]), KERNELS, st.floats(0, 1))
def test_bins_stay_physical_and_budgets_close(
    cpu_backend, algorithm, counts, data, per_doubling, kernel, rain_share
):
    unit = finish(
        cpu_backend, unit_from(algorithm, data.draw(states(counts)), per_doubling, kernel, rain_share)
    )
    assert_bins_are_physical(unit)
    assert_budgets_close(unit)
