"""Columns against quadrature, a law, a box, single drops and their own limit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammainc

import gpusim
from gpusim._validation.histories import history
from gpusim._validation.rain_shaft import fed_from_above
from gpusim.physics import mass_of_radius
from scripts.validation.estimates import Estimate, mean_of, spread_of
from scripts.validation.figures import save
from scripts.validation.study import Study, example, reference
from scripts.validation.tables import Tables, power_of_ten

INTERCEPT, SLOPE, DIAMETERS = 8e6, 2239.03, (2e-4, 6.4e-3)  # of the falling rain, in SI
LIMIT_AT_30_MINUTES = 1.38  # mm, of the cloud layer
_SMALL = {"output.variables": ["outflow"], "output.bin_statistics": False}


def falling_rain() -> gpusim.Case:
    """The case of column_sedimentation_exact.csv."""
    edges = np.geomspace(*DIAMETERS, 241)
    rain = {
        "distribution": "bins",
        "mass_edges": mass_of_radius(edges / 2).tolist(),
        "concentration": (INTERCEPT / SLOPE * -np.diff(np.exp(-SLOPE * edges))).tolist(),
        "water_content": (INTERCEPT * np.pi * 1000 / SLOPE**4 * np.diff(gammainc(4, SLOPE * edges))).tolist(),
    }
    return gpusim.Case(
        initial=rain,
        column={
            "height": 2000,
            "area": 0.01,
            "level_depth": 10,
            "step": 10,
            "profile": [[1500, 1], [2000, 1]],
        },
        collisions={"kernel": "none"},
        method={"algorithm": "auto"},
        grid={"bins_per_doubling": 4, "max_radius": DIAMETERS[1] / 2},
        time={"end": 1200, "every": 60},
        ensemble={"seed": 1},
    )


def drizzle() -> gpusim.Case:
    """The case of column_drizzle_drop_by_drop.csv."""
    return gpusim.Case(
        initial={"distribution": "exponential", "water_content": "2 g/m^3", "radius": "100 um"},
        column={"height": 400, "area": 1e-4, "level_depth": 10, "profile": [[200, 1], [400, 1]]},
        collisions={"kernel": "geometric"},
        time={"end": 300, "outputs": [180]},
        ensemble={"seed": 1},
    )


def drizzle_figures(result: gpusim.Result) -> dict[str, np.ndarray]:
    """In the order and the units of that file."""
    area = result.case.column.area
    return {
        "time to 0.1 mm (s)": result["surface_onset_time"],
        "rain by 180 s (mm)": result["surface_rain"][:, 1],
        "rain by 300 s (mm)": result["surface_rain"][:, 2],
        "drops landed by 300 s": result["surface_drops"][:, 2] * area,
        "their summed squared mass (kg²)": result["surface_second_moment"][:, 2] * area,
    }


def periodic_and_box(changes: Mapping[str, Any]) -> list[gpusim.Case]:
    box = example("long", box={"volume": 1e7}, method={"algorithm": "leap"}, time={"end": 2200, "every": 20})
    box = box.replace({"ensemble.realizations": 1, **changes})
    return [box.replace(column={"height": 100, "area": 1e6, "level_depth": 10, "top": "periodic"}), box]


def onset_from_water(boxes: gpusim.Boxes) -> float:
    """Of all the water of the first, between outputs."""
    rain, water = (
        each[:, 0].reshape(len(each), -1).sum(axis=1)
        for each in history(boxes, "rain_water_content", "water_content")
    )
    times = np.linspace(0, boxes.time, len(rain))
    return float(np.interp(np.log(0.1), np.log(rain / water + 1e-300), times))


def _per_cent(share: float, decimals: int = 2) -> str:
    return f"{100 * share:+z.{decimals}f}%".replace("-", "−")


def _falling(study: Study) -> list[list[str]]:
    exact, case = reference("column_sedimentation_exact"), falling_rain()
    large = study.ensemble("fall-means", case, 1, _SMALL | {"column.area": 1e8})
    small = study.ensemble("fall-spreads", case, 10_000, _SMALL)
    rows = [["time (s)", "water landed (mm)", "its mean", "its spread", "the drops' mean", "their spread"]]
    for row in exact[np.isin(exact["time_s"], (180, 240, 300, 600, 1200))]:
        output, cells = int(row["time_s"]) // 60, []
        for name, mean, variance in (
            ("surface_rain", "water_kg_per_m2", "mass_squares_kg2_per_m2"),
            ("surface_drops", "drops_per_m2", "drops_per_m2"),
        ):
            true = Estimate(np.sqrt(row[variance] / case.column.area))
            cells += [
                _per_cent(large[name][0, output] / row[mean] - 1),
                spread_of(small[name][:, output]).against(true),
            ]
        rows.append([f"{row['time_s']:g}", f"{row['water_kg_per_m2']:.3g}", *cells])
    return rows


def _drizzle(study: Study) -> list[list[str]]:
    true, sampled = reference("column_drizzle_drop_by_drop"), 550
    rows = [["", "drop by drop", "`exact`: mean", "spread", "`leap`: mean", "spread"]]
    figures = [
        drizzle_figures(
            study.ensemble(f"drizzle-{name}", drizzle(), 4000, _SMALL | {"method.algorithm": name})
        )
        for name in ("exact", "leap")
    ]
    for name, (_, mean, std) in zip(figures[0], true, strict=True):
        means, spreads = Estimate(mean, std / sampled**0.5), Estimate(std, std / (2 * sampled) ** 0.5)
        cells = [
            (mean_of(each[name]).against(means), spread_of(each[name]).against(spreads)) for each in figures
        ]
        rows.append([name, f"{mean:.5g}, spread {std:.3g}", *cells[0], *cells[1]])
    return rows


def _laws(study: Study) -> list[list[str]]:
    start = partial(gpusim.Boxes, backend="cpu", threads=study.threads)
    shaft = fed_from_above(start, 200 if study.trial else 1000)
    cases = periodic_and_box({"grid.bins_per_doubling": 1 if study.trial else 4})
    periodic, box = (onset_from_water(start(case)) for case in cases)
    names = ("drops", "water", "squared mass")
    return [
        ["case", "figure", "gpusim"],
        *(
            ["steady shaft", f"flux of {name}", _per_cent(each.measured - 1)]
            for name, each in zip(names, shaft, strict=True)
        ),
        ["periodic column", f"onset, which is at {box:.1f} s in the box", _per_cent(periodic / box - 1, 3)],
    ]


def _layer(study: Study, name: str, realizations: int, changes: Mapping[str, Any]) -> gpusim.Result:
    coarse = (
        {"column.level_depth": 100, "column.step": 80, "grid.bins_per_doubling": 1} if study.trial else {}
    )
    return study.ensemble(
        name, example("cloud-layer"), realizations, {**_SMALL, "time.end": 1800, **changes, **coarse}
    )


def _levels(study: Study) -> list[list[str]]:
    rows = [["level depth (m)", "step (s)", "time to 0.1 mm (s)", "rain by 30 min (mm)", "against 1.38 mm"]]
    for depth, step in ((100, 80), (50, 40), (25, 20), (12.5, 10), (6.25, 5), (3.125, 2.5), (25, 5)):
        changes = {"column.level_depth": depth, "column.step": step, "column.area": 1e4}
        result = _layer(study, f"layer-{depth}-{step}", 1, changes)
        rain, onset = result["surface_rain"][0, -1], result["surface_onset_time"][0]
        rows.append(
            [
                f"{depth:g}",
                f"{step:g}",
                f"{onset:.1f}",
                f"{rain:.3f}",
                _per_cent(rain / LIMIT_AT_30_MINUTES - 1, 1),
            ]
        )
    return rows


def _areas(study: Study) -> list[list[str]]:
    rows = [
        [
            "area (m²)",
            "rain by 30 min (mm)",
            "its spread times √area (µm m)",
            "onset's spread times √area (s m)",
        ]
    ]
    largest = 1e7 if study.trial else 1e8  # a trial's deeper levels would hold too many droplets
    for area in (1e-4, 1e-2, 1, 1e4, largest):
        result = _layer(study, f"layer-area-{area:g}", 200, {"column.area": area})
        rain, onset = result["surface_rain"][:, -1], result["surface_onset_time"]
        spreads = (spread_of(each * area**0.5) for each in (1e3 * rain, onset))
        rows.append([power_of_ten(area), f"{rain.mean():.3f}", *(each.text(3) for each in spreads)])
    return rows


def columns(study: Study) -> Tables:
    case = example("cloud-layer")
    if study.trial:
        case = case.replace({"column.level_depth": 100, "grid.bins_per_doubling": 1})
    save(study.run("cloud-layer", case).plot(), study.figures / "cloud-layer.png")
    parts = {"fall": _falling, "laws": _laws, "drizzle": _drizzle, "levels": _levels, "areas": _areas}
    return {f"column-{name}": part(study) for name, part in parts.items()}
