import numpy as np
import pytest

import gpusim
from gpusim._case import sweep_points
from gpusim.physics import mass_of_radius


def step_at(radius):
    def step(x, y):
        return np.where(np.maximum(x, y) >= mass_of_radius(radius), 1e-9, 1e-12)

    return step


STEPS = [step_at(radius) for radius in (25e-6, 30e-6, 35e-6)]


@pytest.fixture
def points(make_case):
    return lambda kernels, **lists: sweep_points(make_case(sweep={"collisions.kernel": kernels, **lists}))


def named(points):
    return [(point.values["collisions.kernel"].__name__, point.identity) for point in points]


def test_kernels_get_flat_arrays(points):
    def looping(x, y):
        return [1500 * (float(one) + float(other)) for one, other in zip(x, y, strict=True)]

    assert named(points([looping]))[0][0] == "looping"


@pytest.mark.parametrize("radii", [(25e-6, 30e-6, 35e-6), (30e-6, 30.3e-6), (50e-9, 60e-9)])
def test_kernels_with_steps_are_told_apart(points, radii):
    names, identities = zip(*named(points(list(map(step_at, radii)))), strict=True)
    assert len(set(names)) == len(set(identities)) == len(radii)


def test_labels_and_identities_stay_with_their_kernel(points):
    whole = named(points(STEPS))
    assert named(points(STEPS[::-1])) == whole[::-1]
    assert named(points([step_at(30e-6), step_at(35e-6)])) == whole[1:]


def test_points_that_the_first_release_accepted_keep_their_identities(points, make_case):
    assert [point.identity for point in points([STEPS[0], step_at(60e-6)])] == [
        "96d7b196e78c1a5b",
        "0d9432ea4d0265cc",
    ]
    apart = [{"collisions.kernel": STEPS[index], "box.droplets": index + 1} for index in (0, 1)]
    assert [point.identity for point in sweep_points(make_case(sweep={"points": apart}))] == [
        "b836dd1d7fad402f",
        "deb6e2e5ca8d0b0e",
    ]


def test_a_label_is_the_name_and_the_identity(points, make_case):
    found = named(points({"low": STEPS[0], "v1.2": STEPS[1]}))
    assert [name for name, _ in found] == ["low", "v1.2"]
    assert named(points(["hall", {"v1.2": STEPS[2]}])[1:]) == found[1:]
    single = make_case(sweep={"points": [{"collisions": {"kernel": {"low": STEPS[0]}}}]})
    assert named(sweep_points(single.replace({"time.end": 5}))) == found[:1]


def test_a_function_does_not_take_a_built_in_name(points):
    _, function = points(["hall", gpusim.physics.hall])
    assert function.values["collisions.kernel"].__name__.startswith("hall ")


@pytest.mark.parametrize(
    ("kernels", "expected"),
    [
        ([step_at(25e-6), step_at(25e-6)], "If their kernels do differ, label them"),
        ({"reference": "hall"}, "a label is a name for a Python function"),
        (["hall", {"hall": STEPS[0]}], "two different kernels"),
        ([{"a": STEPS[0]}, {"a": STEPS[1]}], "repeats point 0"),
    ],
)
def test_kernels_that_cannot_be_told_apart_are_refused(points, refusal, kernels, expected):
    assert expected in refusal(points, kernels)


def test_labels_reach_the_summary_and_a_changed_function_is_noticed(make_case, tmp_path):
    def sweep(kernels):
        case = make_case(box={"droplets": 50}, time={"end": 1}, sweep={"collisions.kernel": kernels})
        return gpusim.sweep(case, tmp_path / "out", quiet=True)

    assert list(sweep({"low": STEPS[0], "high": STEPS[2]})["collisions_kernel"].values) == ["low", "high"]
    with pytest.raises(gpusim.GpusimError, match="now gives other values"):
        sweep({"low": STEPS[1], "high": STEPS[2]})
