"""After `set` and `take`, chance starts afresh and the books follow the bins."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

import gpusim
from gpusim._backends.host import HostBackend
from gpusim._method import editing
from gpusim._validation.measurement import STANDARD_ERRORS, mean_and_variance_of, mean_of
from tests.support.cases import small_case
from tests.support.faults import failures
from tests.support.own_loops import KINDS, assert_alike, mean_masses

COPIES = 4096
GOLOVIN = 1.5  # m^3 / (kg s)
# So many boxes would show the error of a usual step, which is 2e-5 of the collisions.
LEAP = {"method": {"algorithm": "leap", "step_scale": 0.1}, "box": {"droplets": 1e9}}
ALGORITHMS = {
    "exact": {"method": {"counts": "rounded"}},
    "leap": LEAP,
    "open exact": {"fallout": {"rate": 0}},
    "open leap": LEAP | {"fallout": {"rate": 0}},
}


def waiting_boxes(name, realizations):
    """Each has waited for about one collision, so that its pending draw is known to be long."""
    tables = {"grid": {"bins_per_doubling": 1}, "ensemble": {"realizations": realizations, "seed": 3}}
    boxes = gpusim.Boxes(small_case(**tables, **ALGORITHMS[name]), "cpu", threads=1)
    boxes.advance(time_for(boxes, 1.0))
    return boxes


def time_for(boxes, collisions):
    return collisions / (GOLOVIN * boxes["water_content"].mean() * boxes.counts.sum(axis=1).mean())


def binomial_law(boxes):
    """With the additive kernel, each of N - 1 droplets survives on its own: briefly, and for long."""
    first, water, began, measurements = boxes.counts.sum(axis=1), boxes["water_content"], boxes.time, []
    for duration in (time_for(boxes, 2.0), 0.02 / (GOLOVIN * water.mean())):
        boxes.advance(duration)
        lost = -np.expm1(-GOLOVIN * water * (boxes.time - began))
        collisions, means = first - boxes.counts.sum(axis=1), (first - 1) * lost
        measurements += mean_and_variance_of("collisions", collisions, means, means * (1 - lost))
    return measurements


def after_set(name):
    boxes = waiting_boxes(name, COPIES)
    boxes.set(3 * boxes.counts, 3 * boxes.masses)
    return binomial_law(boxes)


def after_take(name):
    return binomial_law(waiting_boxes(name, 8).take(np.arange(COPIES) % 8))


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("edit", [after_set, after_take])
def test_collisions_follow_the_exact_law(edit, name):
    assert not failures(edit(name))


def keep_the_draw(state, members, time):
    state.ledgers["clock"][members] = time


def keep_the_clock(state, members, time):
    state.ledgers["proposals"][members] += 1


@pytest.mark.parametrize(
    ("edit", "fault"), [(after_set, keep_the_draw), (after_set, keep_the_clock), (after_take, keep_the_clock)]
)
def test_keeping_what_was_pending_breaks_it(monkeypatch, edit, fault):
    monkeypatch.setattr(editing, "restart_clocks", fault)
    assert failures(edit("exact"))


def test_set_takes_a_leaps_trends_afresh(monkeypatch):
    """A raining box that is given its first droplets again must do what it did at first."""

    def lost_droplets():
        tables = {"box.droplets": 1e14, "method.algorithm": "auto", "ensemble.realizations": 1}
        boxes = gpusim.Boxes(gpusim.example("hall").replace(tables), "cpu")
        cloud = boxes.counts, boxes.masses
        boxes.advance(5)
        first = boxes["collisions"][0]
        boxes.advance(2700)
        boxes.set(*cloud)
        boxes.advance(5)
        return cloud[0].sum() - boxes.counts.sum(), first

    def keeping_trends(backend, resident, *arguments, refill=HostBackend.refill):
        changed, verdicts = refill(backend, resident, *arguments)
        changed.trends[:], changed.ledgers["trend_span"] = resident.trends, resident.ledgers["trend_span"]
        return changed, verdicts

    again, first = lost_droplets()
    tolerance = STANDARD_ERRORS * np.sqrt(2 * first)
    assert abs(again - first) < tolerance
    monkeypatch.setattr(HostBackend, "refill", keeping_trends)
    assert abs(lost_droplets()[0] - first) > 10 * tolerance


def family(boxes, folder):
    """Copies of one box, made in every way that there is."""
    twins, again = boxes.take([0, 0]), boxes.take([0, 0])
    boxes.save(folder / "parent.h5", overwrite=True)
    return [
        *(boxes, twins, again, twins.take([0, 1]), again.take([0, 1]), twins.take([0]).take([0, 0])),
        gpusim.open_boxes(folder / "parent.h5").take([0, 0]),
        pickle.loads(pickle.dumps(twins)).take([0, 1]),
    ]


@pytest.mark.parametrize("kind", ["exact", "leap"])
def test_no_two_copies_share_a_stream_and_a_script_repeats(start, kind, tmp_path):
    def futures():
        case = KINDS[kind].replace({"ensemble.realizations": 2, "method.counts": "fractional"})
        members = [*family(start(case), tmp_path), start(case.replace({"ensemble.first": 2})).take([0, 0])]
        for each in members:
            each.advance(100 if kind == "exact" else 1)
        return np.concatenate([each["second_moment"] for each in members])

    moments = futures()
    assert len(np.unique(moments)) == len(moments) == 18
    np.testing.assert_array_equal(futures(), moments)


def test_copies_are_uncorrelated_with_their_parents_and_with_each_other():
    def collisions(boxes):
        before = boxes["collisions"]
        boxes.advance(10)
        made = boxes["collisions"] - before
        return (made - made.mean()) / made.std()

    parents = gpusim.Boxes(KINDS["exact"].replace({"ensemble.realizations": COPIES}), "cpu")
    everyone = np.arange(COPIES)
    first, second, snapshot = (
        parents.take(everyone),
        parents.take(everyone),
        pickle.loads(pickle.dumps(parents)),
    )
    own, *others = map(collisions, (parents, first, second, snapshot))
    products = (own * others[0], others[0] * others[1], own * others[2])
    assert [mean_of("correlation", each, 0, variance=1).passed for each in products] == [True, True, False]


def test_taking_leaves_the_parents_alone_and_copies_their_past(start):
    boxes, untouched = (start(KINDS["exact, stopping"]) for _ in range(2))
    for each in (boxes, untouched):
        each.advance(120)
    has_stopped = ~np.isnan(boxes["rain_onset_time"])
    for indices in ([7, 0, 0], has_stopped, np.nonzero(has_stopped), 3):
        copies, chosen = boxes.take(indices), np.atleast_1d(np.arange(8)[indices])
        for name in ("collisions", "rain_onset_time", "reflectivity"):
            np.testing.assert_array_equal(copies[name], boxes[name][chosen])
        np.testing.assert_array_equal(copies.counts, boxes.counts[chosen])
        copies.advance(50)
    for each in (boxes, untouched):
        each.advance(50)
    assert_alike(boxes, untouched)


def test_onset_after_a_set_is_exact_to_the_last_bit_of_the_clock(start):
    def diluted():
        boxes = start(KINDS["exact"].replace({"rain.fraction": 0.5, "ensemble.realizations": 1}))
        boxes.advance(300)
        is_cloud = boxes.mass_edges[:-1] < gpusim.physics.mass_of_radius(50e-6)
        boxes.set(boxes.counts * (1 + 2 * is_cloud), boxes.masses * (1 + 2 * is_cloud))
        return boxes

    def rain_share(boxes, time):
        boxes.advance(until=time)
        gone = boxes["outflow"][0]
        return (boxes["rain_water_content"][0] + gone) / (boxes["water_content"][0] + gone)

    (boxes := diluted()).advance(1000)
    onset, replay = boxes["rain_onset_time"][0], diluted()
    assert rain_share(replay, np.nextafter(onset, 0)) < 0.5 <= rain_share(replay, onset)


@pytest.mark.parametrize("kind", ["exact", "leap", "open exact"])
def test_rain_that_is_set_counts_from_that_moment_unless_it_is_taken_back_at_once(start, kind):
    boxes = start(KINDS[kind].replace({"rain.radius": "120 um", "time.stop": "onset"}))
    boxes.advance(1)
    cloud, means = (boxes.counts, boxes.masses), mean_masses(boxes)
    rain = np.zeros_like(means)
    rain[0, np.searchsorted(boxes.mass_edges, gpusim.physics.mass_of_radius(120e-6))] = (
        boxes.counts[0].sum() // 10
    )
    boxes.set(cloud[0] + rain, cloud[1] + rain * means)
    assert boxes["rain_onset_time"][0] == boxes["first_raindrop_time"][0] == 1
    assert np.isnan(boxes["rain_onset_time"][1:]).all()
    later = pickle.loads(pickle.dumps(boxes))
    boxes.set(*cloud)
    for each in (boxes, later):
        each.advance(1)
    assert np.isnan(boxes["rain_onset_time"]).all()
    assert np.isfinite(boxes.counts).all()
    assert np.isnan(later.counts).any(axis=1).tolist() == [True] + 7 * [False]


def test_an_emptied_box_waits_and_can_be_filled_again(start):
    for kind in ("exact", "leap"):
        boxes = start(KINDS[kind])
        cloud = boxes.counts, boxes.masses
        boxes.set(0 * cloud[0], 0 * cloud[1])
        boxes.advance(1000)
        assert not boxes["collisions"].any()
        assert np.isnan(boxes["rain_onset_time"]).all()
        boxes.set(*cloud)
        boxes.advance(30)
        assert boxes["collisions"].all()


def test_rounding_in_the_users_arithmetic_is_forgiven(start):
    boxes = start(KINDS["open exact"])
    counts, lower = boxes.counts, boxes.mass_edges[:-1]
    boxes.set(counts * (1 - 1e-15) + 1e-40, (counts * lower * (1 - 1e-8)).astype(np.float32))
    np.testing.assert_array_equal(boxes.counts, counts)
    assert (boxes.masses >= counts * lower).all()


@pytest.mark.parametrize("kind", ["open exact", "leap"])
def test_a_bin_that_is_emptied_by_subtraction_may_keep_a_residue(start, kind):
    (boxes := start(KINDS[kind].replace({"box.droplets": 1e15} if kind == "leap" else {}))).advance(1)
    counts, masses = boxes.counts, boxes.masses
    left = masses - masses * counts / np.maximum(counts, 1)
    assert left.any()
    boxes.set(0 * counts, left)
    assert not boxes.masses.any()


def test_a_gpu_has_nothing_queued_when_a_call_returns(cuda_double, monkeypatch):
    """The next call may come on another stream."""
    import cupy

    launched, stream = [], cupy.cuda.get_current_stream()
    waiting = SimpleNamespace(
        synchronize=lambda: stream.synchronize() or launched.append(len(cuda_double.launches))
    )
    monkeypatch.setattr(cupy.cuda, "get_current_stream", lambda: waiting)
    boxes = gpusim.Boxes(KINDS["exact"], "cuda")
    assert launched[-1] == len(cuda_double.launches) > 0
    boxes.take([0])
    assert launched[-1] == len(cuda_double.launches)


def test_arrays_on_a_gpu_are_set_without_crossing_to_the_host(cuda, monkeypatch):
    import cupy

    on_gpu, on_cpu, from_host = (gpusim.Boxes(KINDS["leap"], name) for name in ("cuda", "cpu", "cpu"))
    counts, masses = 2 * from_host.counts, 2 * from_host.masses
    from_host.set(counts, masses)
    on_cpu.set(cupy.asarray(counts), cupy.asarray(masses))
    with monkeypatch.context() as patch:
        patch.setattr("gpusim._backends.cuda.CudaBackend.read", None)
        on_gpu.set(cupy.asarray(counts), cupy.asarray(masses))
        on_gpu = on_gpu.take(np.arange(8))
        on_gpu.advance(1)
        assert on_gpu["collisions"].all()
    assert_alike(on_cpu, from_host)
    (from_host := from_host.take(np.arange(8))).advance(1)
    assert_alike(on_gpu, from_host)
    with pytest.raises(gpusim.InputError, match=r"box 0, bin 0, the count is negative"):
        on_gpu.set(cupy.asarray(-counts), cupy.asarray(masses))
