"""The keys of an open box: changes to them, their errors and their notice."""

import json

import numpy as np
import pytest

import gpusim
from gpusim._case import case_from_json, sweep_points
from gpusim._method import build_tables
from gpusim._method.advice import advise
from gpusim._validation.histories import at_the_end, history
from tests.support.boxes import CLOUD, on_cpu
from tests.support.open_boxes import HAZE, PROCESSES, open_case

CLOSED = open_case("exact", grid={})
FED = CLOSED.replace(source=HAZE)
CONSTANT = CLOSED.replace(**PROCESSES["constant breakup"])


@pytest.mark.parametrize(
    ("case", "changes", "message"),
    [
        (CLOSED, {"condensation.supersaturation": "-1%"}, "condensation.supersaturation: .* evaporate"),
        (CLOSED, {"condensation.water_rate": "-1 mg/m^3/s"}, "condensation.water_rate: .* evaporate"),
        (CLOSED, {"condensation.growth_coefficient": 1e-10}, "condensation.supersaturation is required"),
        (
            CLOSED,
            {"collisions": {"kernel": "ayala", "dissipation": 0.01, "reynolds_number": 59}},
            "collisions.reynolds_number must be above 60",
        ),
        (FED, {"grid.min_radius": "3 um"}, r"\[source\] lies off the grid.*grid.min_radius"),
        (CLOSED, {"source": [HAZE, CLOUD], "grid.max_radius": "12 um"}, r"\[source.1\] lies off the grid"),
        (
            FED,
            {"source.concentration": "1 cm^-3 s^-1"},
            "source.concentration is what arrives in each source.per",
        ),
        (FED, {"initial": None}, "box.droplets cannot size a box that starts empty"),
        (CLOSED, {"fallout": {"depth": 1, "rate": 1}}, "fallout.depth and fallout.rate exclude each other"),
        (CLOSED, {"breakup.fragment_radius": "5 um"}, "breakup.fragment_radius: it applies only to"),
        (CONSTANT, {"grid.min_radius": "8 um"}, "breakup.fragment_radius lies off the grid"),
        *(
            (CLOSED, tables | {"method.counts": "fractional"}, "method.counts")
            for tables in PROCESSES.values()
        ),
        # Runs that would outgrow a limit.
        (CONSTANT, {"breakup.fragment_radius": "1 nm"}, "breakup.fragment_radius.*limit of 1e12"),
        (FED, {"box.volume": 100, "source.concentration": 1e9}, r"\[source\].*limit of 1e12"),
        (
            FED,
            {"box.volume": 1e8, "source.concentration": 1e9, "fallout.rate": 1, "method.algorithm": "leap"},
            r"time.end, \[source\].*limit of 1e18",
        ),
        (FED, {"fallout.rate": 1e6}, r"\[source\].*time.end.*a million steps"),
        (
            CLOSED,
            {"condensation.supersaturation": 0.3, "time": {"end": 1e9, "every": None}},
            "condensation.supersaturation would grow droplets past the limit",
        ),
    ],
)
def test_an_error_names_its_key(case, changes, message):
    with pytest.raises(gpusim.InputError, match=message):
        on_cpu(case.replace(changes))


def test_a_water_rate_that_is_left_with_no_droplets_ends_in_an_error():
    grid = {"bins_per_doubling": 1, "max_radius": "12 um"}
    case = open_case("leap", grid=grid, box={"droplets": 1e15}, condensation={"water_rate": 1e-4})
    with pytest.raises(gpusim.GpusimError, match=r"too short.*\[condensation\]"):
        at_the_end(on_cpu(case))


def test_only_a_grid_too_coarse_for_the_narrowed_spectrum_gets_a_notice():
    def notices(changes):
        case = gpusim.example("parcel").replace(changes)
        return advise(case, build_tables(case))

    (notice,) = notices({"grid.bins_per_doubling": 4})
    assert "[initial] becomes too narrow for 4 bins per doubling" in notice
    advised = int(notice.rstrip(".").rpartition("= ")[2])
    assert notices({"grid.bins_per_doubling": advised - 1})
    assert not notices({"grid.bins_per_doubling": advised})
    assert not notices({"grid.bins_per_doubling": 4, "condensation.water_rate": 0})


@pytest.mark.parametrize(("end", "warns"), [(10, False), (400, True)])
def test_fragments_that_would_multiply_without_limit_get_a_notice(end, warns):
    case = CONSTANT.replace({"condensation.supersaturation": "0.3%", "time.end": end})
    assert any("without limit" in notice for notice in advise(case, build_tables(case))) == warns


@pytest.mark.parametrize("name", PROCESSES)
def test_a_process_survives_json_and_can_be_turned_off(name):
    case = CLOSED.replace(**PROCESSES[name])
    assert case_from_json(case.to_json()) == gpusim.Case(**json.loads(case.to_json())) == case != CLOSED
    assert case_from_json(case.to_json()).replace(dict.fromkeys(PROCESSES[name])) == CLOSED


def test_removing_a_key_leaves_nothing_behind():
    assert CLOSED.replace({"source.max_radius": None}) == CLOSED
    growing = CLOSED.replace(condensation={"supersaturation": 0.01, "growth_coefficient": 1e-10})
    assert growing.replace({"condensation.supersaturation": None}) == CLOSED
    assert growing.replace({"condensation.water_rate": 1e-6}).condensation.growth_coefficient is None
    assert CONSTANT.replace({"breakup.collisional": None}) == CLOSED


@pytest.mark.parametrize(
    ("case", "key", "values", "total"),
    [
        (FED, "source.concentration", [0, 1e6], "injected"),
        (CLOSED, "fallout.rate", [0, 0.01], "fallout"),
        (CLOSED, "condensation.supersaturation", [0, "0.1%"], "condensed"),
        (CLOSED, "condensation.water_rate", [0, 1e-6], "condensed"),
        (CONSTANT, "breakup.coalescence_efficiency", [1, 0], "breakups"),
        (CONSTANT, "breakup.collisional", ["none", "constant"], "breakups"),
        (
            CLOSED.replace({"initial.radius": "4 mm", "time.end": 1}),
            "breakup.spontaneous",
            [False, True],
            "breakups",
        ),
    ],
)
def test_a_sweeps_control_does_nothing_by_the_same_method(case, key, values, total):
    control, other = (point.case for point in sweep_points(case.replace(sweep={key: values})))
    assert (control.method, control.output) == (other.method, other.output)
    assert not history(on_cpu(control), total)[0].any()
    assert history(on_cpu(other), total)[0].any()


@pytest.mark.parametrize("grid", [{}, {"radius_step": "2 um"}])
def test_several_sources_and_a_measured_one_add_up(grid, tmp_path):
    (tmp_path / "probe.csv").write_text("diameter,count\n5,1\n10,3\n15,2\n")
    keys = {"size": "diameter", "size_unit": "um", "values": "per-bin", "values_unit": "cm^-3"}
    measured = {"distribution": "table", "file": str(tmp_path / "probe.csv"), "per": "1 min", **keys}
    tables = {"initial": None, "box": {"volume": 1.0}, "collisions": {"kernel": "none"}, "grid": grid}
    case = open_case("exact", source=[HAZE, measured], **tables).replace({"source.1.per": "2 s"})
    expected = 60 * (2e6 + 6e6 / 2)
    assert abs(at_the_end(on_cpu(case))["number_concentration"] - expected).max() < 5 * np.sqrt(expected)
