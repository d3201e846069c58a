"""A source that brings too much is refused by its own keys."""

import pytest

import gpusim
from tests.support.open_boxes import HAZE, PROCESSES, open_case

FED = open_case("auto", source=HAZE, box={"volume": 3}, grid={}, time={"end": 600})


@pytest.mark.parametrize("per", [5e-324, 1e-300, 1e-200, 1e-20])
@pytest.mark.parametrize(
    "tables",
    [{"initial": None}, {"box": {"droplets": 1e3}}, *(PROCESSES[name] for name in ("water rate", "straub"))],
)
def test_a_tiny_per_is_named(refusal, tables, per):
    message = refusal(lambda: gpusim.dry_run(FED.replace({"source.per": per}, **tables)))
    assert "source.per" in message
    assert "grid" not in message


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"source.concentration": 1e30}, "source.concentration"),
        ({"source.concentration": 1e-300}, "source.concentration"),
        ({"source.concentration": None, "source.water_content": 1000}, "source.water_content"),
        ({"box.volume": 1e30, "source": None, **PROCESSES["constant breakup"]}, "box.volume"),
        ({"time.end": 1e100}, "time.end"),
        ({"box.volume": 1e30, "initial": None}, "box.volume"),
        ({"source": [HAZE, HAZE | {"per": 1e-20}]}, "source.1.per"),
        ({"source.per": 1e-5, "method.algorithm": "exact"}, "source.per"),
        ({"source.per": 1e-20, **PROCESSES["constant breakup"]}, "source.per"),
    ],
)
def test_an_extreme_key_is_named(refusal, changes, key):
    assert key in refusal(lambda: gpusim.dry_run(FED.replace(changes)))
