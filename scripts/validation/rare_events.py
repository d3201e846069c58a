"""Rare events against exact chances, Smoluchowski's equation and brute force, and their intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import gpusim
from gpusim._method.rare.evidence import Evidence
from gpusim._validation.rare_merger import chance_of_merger, chance_of_passing, merger_case
from gpusim.physics import geometric, mass_of_radius
from scripts.validation.estimates import Estimate, mean_of
from scripts.validation.figures import save
from scripts.validation.smoluchowski_tail import raindrops_per_volume
from scripts.validation.study import Study, example
from scripts.validation.tables import Tables, power_of_ten

LEVELS = (1e-6, 1e-9, 1e-12)
RUNS, REPLICATES = 40, 10
_EQUAL = {"distribution": "monodisperse", "radius": 1e-5}
_OPEN = {
    "source": {"distribution": "exponential", "radius": 9.3e-6, "concentration": 3e4, "max_radius": 1.5e-5},
    "fallout": {"depth": 500},
}


def one_collector() -> gpusim.Case:
    return gpusim.Case(
        initial=[_EQUAL | {"concentration": 1e8}, _EQUAL | {"concentration": 1e3, "mass_multiple": 2}],
        box={"volume": 1e-3},
        collisions={"kernel": "geometric"},
        grid={"unit_radius": 1e-5},
        method={"counts": "rounded"},
        rain={"radius": 49.9e-6},
        time={"end": 1318, "stop": "first-raindrop"},
        rare={"probability": 1e-6},
    )


def chance_of_collector(time: float) -> float:
    units, unit = np.arange(2, 125), float(mass_of_radius(1e-5))
    return chance_of_passing(
        geometric(units * unit, np.full(len(units), unit)) * (1e5 + 2 - units) / 1e-3, time
    )


def _cloud(changes: Mapping[str, Any]) -> gpusim.Case:
    """Without the smallest droplets, which hardly collide and would take a fifth of the bins."""
    return example("lucky-drop").replace({"grid.min_radius": 2e-6, **changes})


def _search(
    study: Study, name: str, case: gpusim.Case, replicates: int, changes: Mapping[str, Any]
) -> gpusim.Result:
    small = {"rare.boxes": 200, "rare.steps": 4, "rare.paths": 1} if study.trial else {}
    plain = {"time.every": None, "output.variables": ["largest_mass"]}
    return study.ensemble(name, case, replicates, {**plain, **changes, **small})


def _at_the_end(result: gpusim.Result) -> Estimate:
    return mean_of(result["replicate_probability"][:, -1])


def _ratio(found: Estimate, truth: float, decimals: int = 2) -> str:
    return Estimate(found.value / truth, found.error / truth).text(decimals)


def _smoluchowski(study: Study, times: tuple[float, ...], largest_radius: float = np.inf) -> np.ndarray:
    """In 100 cm^3. The error falls with the square of the spacing, and is extrapolated away."""
    points = 32 if study.trial else 512
    coarse, fine = (
        raindrops_per_volume(np.array(times), largest_radius, each) for each in (points, 2 * points)
    )
    return 1e-4 * (4 * fine - coarse) / 3


def _exact(study: Study) -> list[list[str]]:
    cloud = _cloud({"box.volume": 1e-4})
    cases = {
        "one collector": (one_collector(), (1318, 1075, 912), chance_of_collector),
        "all merge": (merger_case(30, 1, 0.1), (200, 126, 86), lambda time: chance_of_merger(30, time)),
        "a cloud": (cloud, (500, 320, 200), lambda time: _smoluchowski(study, (time,), 20e-6)[0]),
    }
    rows = [["case", "time (s)", "true probability", "gpusim over that", "notices"]]
    for name, (case, times, truth) in cases.items():
        for level, time in zip(LEVELS, times, strict=True):
            changes = {"time.end": time, "rare.probability": level}
            result, true = _search(study, f"rare-{name}-{level:g}", case, 20, changes), truth(time)
            notices = str(len(result.summary()["notices"]))
            rows.append([name, str(time), f"{true:.3g}", _ratio(_at_the_end(result), true), notices])
    return rows


def _coverage(result: gpusim.Result, truth: float) -> list[str]:
    """Replicates are independent, so each ten of them are a run."""
    names = ("replicate_probability", "step_probability", "step_families")
    runs = max(len(result["realization"]) // REPLICATES, 1)
    arrays = [np.array_split(result[name], runs) for name in names]
    found = [Evidence(result.case, result["time"], *own) for own in zip(*arrays, strict=True)]
    covers = np.array([each.at_outputs.lower[-1] <= truth <= each.at_outputs.upper[-1] for each in found])
    warned = np.array([any(each.doubts()) for each in found])
    single = result["replicate_probability"][:, -1] / truth
    return [
        f"{result.case.rare.boxes:,}",
        mean_of(single).text(3),
        f"{np.median(single):.2f}",
        f"{np.median(result['step_families'][:, -1]):.0f}",
        str(runs),
        *(str(np.count_nonzero(each)) for each in (covers, warned, ~covers & ~warned)),
    ]


def _intervals(study: Study) -> list[list[str]]:
    merger, truth = merger_case(30, 126, 1e-9), chance_of_merger(30, 126)
    cloud = _cloud({"time.end": 450})
    long_run = _at_the_end(
        _search(study, "rare-hall-long", cloud, 30, {"rare.boxes": 710_000, "rare.steps": 25})
    )
    rows = [
        ["case", "boxes", "mean over truth", "median", "families", "runs", "cover", "warn", "miss in silence"]
    ]
    for name, case, true, changes in [
        ("all merge", merger, truth, {}),
        ("the same", merger, truth, {"rare.boxes": 16384}),
        ("the same", merger, truth, {"rare.boxes": 4096}),
        ("the same, by `largest-drop`", merger, truth, {"rare.score": "largest-drop"}),
        ("the cloud in 1 cm³", cloud, long_run.value or 1, {}),
    ]:
        size = (10 if "rare.score" in changes else RUNS) * REPLICATES
        rows.append([name, *_coverage(_search(study, f"rare-runs-{len(rows)}", case, size, changes), true)])
    error = 100 * long_run.error / (long_run.value or 1)
    rows[-1][0] += f" (truth ± {error:.0f}%)"
    return rows


def _brute_force(study: Study) -> list[list[str]]:
    cloud = example("lucky-drop").replace({"time.every": None, "rare.probability": 1e-4})
    rows = [["event", "time (s)", "brute force (× 10⁻⁴)", "`[rare]` (× 10⁻⁴)"]]
    for name, changes in {
        "first raindrop": {"time.end": 1200},
        "onset, at 60% of the water": {"time.stop": "onset", "rain.fraction": 0.6, "time.end": 1600},
        "first raindrop, with a source and fall-out": {"time.end": 1200, **_OPEN},
    }.items():
        case = cloud.replace(changes)
        found = _at_the_end(_search(study, f"rare-against-{len(rows)}", case, 40, {}))
        # With the defaults that [rare] would have given it.
        same = {
            "method.counts": "poisson",
            "method.removal": "exponential",
            "grid.max_radius": 1e-4,
            "rare": None,
        }
        plain = study.ensemble(
            f"rare-brute-{len(rows)}", case.replace(same), 2_000_000, {"output.variables": []}
        )
        event = "rain_onset_time" if case.time.stop == "onset" else "first_raindrop_time"
        counted = mean_of(np.isfinite(plain[event]))
        rows.append([name, f"{case.time.end:g}", *(_ratio(each, 1e-4) for each in (counted, found))])
    return rows


def _grids(study: Study) -> list[list[str]]:
    cloud, (truth,) = (
        _cloud({"initial.max_radius": None}),
        _smoluchowski(study, (250,)),
    )
    rows = [["bins per doubling", f"gpusim over the truth, which is near {power_of_ten(1e-9)}"]]
    for bins in (4, 8, 16, 32):
        changes = {"box.volume": 1e-4, "time.end": 250, "grid.bins_per_doubling": bins, "rare.steps": 25}
        rows.append(
            [str(bins), _ratio(_at_the_end(_search(study, f"rare-uncut-{bins}", cloud, 20, changes)), truth)]
        )
    return rows


def rare_events(study: Study) -> Tables:
    case = example("lucky-drop").replace({"rare.boxes": 200, "rare.steps": 4} if study.trial else {})
    save(study.run("lucky-drop", case).plot(), study.figures / "lucky-drop.png")
    parts = {"exact": _exact, "intervals": _intervals, "brute-force": _brute_force, "grids": _grids}
    return {f"rare-{name}": part(study) for name, part in parts.items()}
