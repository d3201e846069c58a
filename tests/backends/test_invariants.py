"""What must hold after every event, from any state."""

import numpy as np
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from gpusim._backends.numpy_backend import NumpyBackend
from gpusim._method.state import COUNT, MASS
from tests.support.units import assert_same_bits, blank_like, finish, observed, planted_unit

COUNTS = st.one_of(
    st.sampled_from(
        [0, 1e-30, 1e-15, 1 - 2**-53, 1, 1 + 2**-52, 1 + 1e-15, 1 + 1e-9, 2, 2 + 2**-51, 4 + 1e-15]
    ),
    st.floats(1, 2),
    st.floats(1e-3, 7),
)
PLACES = st.one_of(st.sampled_from([0, 1, 1e-16, 1 - 1e-16, 0.5]), st.floats(0, 1))
STATES = st.lists(st.tuples(COUNTS, PLACES), min_size=1, max_size=19)
EDGE_RATIOS = st.sampled_from([1.0001, 2 ** (1 / 8), 2**0.5, 2.0, 30.0])
KERNELS = st.sampled_from([np.add, np.multiply, lambda x, y: np.abs(x - y), lambda x, y: 1 / x + 1 / y])


def property_test(examples):
    # A backend holds nothing from one example to the next.
    shared = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
    return settings(
        max_examples=examples, derandomize=True, database=None, deadline=None, suppress_health_check=shared
    )


def unit_from(state, ratio, kernel, removal, outputs):
    counts, places = np.array(state, float).T
    edges = 3.7e-12 * ratio ** np.arange(len(counts) + 1)
    means = np.clip(edges[:-1] + places * np.diff(edges), edges[:-1], edges[1:])
    times = [0, *np.geomspace(1e-3, 1e3, outputs)]

    def scaled(x, y):
        """At most 1, and never so small that nothing happens."""
        values = kernel(x, y) ** (1 / max(1, np.log10(edges[-1] / edges[0])))
        return values / values.max()

    return planted_unit(edges, counts, means, times, scaled, rain_bin=len(counts) // 2, removal=removal)


def assert_invariants(unit):
    edges, is_member = unit.model.tables.grid.mass_edges, np.isfinite(observed(unit, "water"))
    bins = np.concatenate([unit.trajectories[is_member], unit.bins])
    counts, masses = bins[..., COUNT], bins[..., MASS]
    assert (counts >= 0).all()
    assert ((masses == 0) == (counts == 0)).all()
    assert (masses >= edges[:-1] * counts * (1 - 1e-12)).all()
    assert (masses <= edges[1:] * counts * (1 + 1e-12)).all()
    water = unit.bins[..., MASS].sum(axis=1) + unit.ledgers["outflow"]
    np.testing.assert_allclose(water, observed(unit, "water")[0], rtol=1e-13)


@property_test(150)
@given(STATES, EDGE_RATIOS, KERNELS, st.sampled_from(["clamped", "mean"]))
@example([(3, 0.3), (1e-15, 0), (1e-15, 1), (3, 0.9), (1e-15, 0.5)], 2.0, np.add, "clamped")
def test_bins_stay_physical_and_water_is_conserved(cpu_backend, cuda_backend, state, ratio, kernel, removal):
    unit = finish(cpu_backend, unit_from(state, ratio, kernel, removal, outputs=200))
    assert (unit.ledgers["unphysical_bin"] == -1).all()
    assert_invariants(unit)
    on_cuda = finish(cuda_backend, blank_like(unit, times=unit.times[[0, -1]]))
    assert on_cuda.bins.tobytes() == unit.bins.tobytes()


@property_test(40)
@given(STATES, EDGE_RATIOS, KERNELS, st.sampled_from(["clamped", "unclamped", "mean"]))
def test_backends_agree_from_any_state(cpu_backend, cuda_backend, state, ratio, kernel, removal):
    """Also without the clamp, where a realization stops before it breaks an invariant."""
    expected = finish(NumpyBackend(), unit_from(state, ratio, kernel, removal, outputs=6))
    assert_invariants(expected)
    for backend in (cpu_backend, cuda_backend):
        assert_same_bits(finish(backend, blank_like(expected)), expected)


def test_a_bin_of_1e_15_droplets_gains_one_and_loses_it_again(backend):
    """The two small droplets merge first, and the collector then takes their product."""
    edges = np.array([1, 2, 4, 8, 100, 200]) * 1e-12 / 3

    def kernel(x, y):
        return np.where(np.maximum(x, y) <= edges[1], 1e9, 1.0)

    means = [1.3 * edges[0], edges[2], 0, 0, 1.1 * edges[4]]
    unit = finish(backend, planted_unit(edges, [2, 1e-15, 0, 0, 1], means, [0, 1e-7, 1e3], kernel, size=64))
    assert (unit.trajectories[1, :, 1, COUNT] == 1 + 1e-15).all()
    assert (unit.bins[:, 1, COUNT] == (1 + 1e-15) - 1).all()
    assert_invariants(unit)


def test_repeated_sums_of_a_mass_on_an_edge_stay_in_their_bins(cpu_backend):
    edges = 3.7e-12 * 2.0 ** np.arange(22)
    counts = np.append(1e6, np.zeros(20))
    unit = finish(cpu_backend, planted_unit(edges, counts, edges[:-1], [0, 1e-6, 1e-5, 1e-3], size=1))
    assert (unit.ledgers["unphysical_bin"] == -1).all()
    assert observed(unit, "number")[-1] < 1e4
    counts, masses = unit.trajectories[..., COUNT], unit.trajectories[..., MASS]
    assert ((edges[:-1] * counts <= masses) & (masses <= edges[1:] * counts)).all()
    # Here rounding errors do not cancel, and each collision may add one.
    np.testing.assert_allclose(observed(unit, "water"), 1e6 * edges[0], rtol=1e6 * 2**-53)
