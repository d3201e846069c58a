"""Leaping in boxes too large for any other check: its means, and its spread."""

from copy import copy
from dataclasses import replace

import numpy as np

import gpusim
from gpusim._validation.huge_box import count_laws
from scripts.validation.bott import BOTT_ONSET, largest_difference, rain_fraction
from scripts.validation.estimates import Estimate, event_time, mean_of, spread_of
from scripts.validation.study import Study, example, reference, until
from scripts.validation.tables import Tables, power_of_ten

AUTO = {"algorithm": "auto"}
_LARGE = (1e8, 1e12, 1e16)
AUTO_REALIZATIONS = {1e3: 40_000, 1e4: 20_000, 1e5: 8000, 1e6: 1000} | dict.fromkeys((1e7, *_LARGE), 3000)
_TOO_LONG_REALIZATIONS = 64


def onset_with_auto(study: Study, kernel: str, droplets: float) -> gpusim.Result:
    case = until("onset", kernel, method=AUTO)
    return study.ensemble(
        f"auto-{kernel}-{droplets:g}", case, AUTO_REALIZATIONS[droplets], {"box.droplets": droplets}
    )


def _means(study: Study, kernel: str) -> dict[str, str]:
    result, halved = (
        study.ensemble(
            f"leap-{kernel}-{scale}",
            example(kernel, method=AUTO),
            16,
            {"box.droplets": 1e12, "method.step_scale": scale},
        )
        for scale in (1, 0.5)
    )
    known, onset = reference(f"bott_{kernel}_moments"), mean_of(result["rain_onset_time"])
    times, at_40_min = result["time"], result["time"].tolist().index(2400)
    water = result["water_content"] + result["outflow"]
    rain = result["rain_water_content"] + result["outflow"]
    budget = rain - rain[:, :1] - result["autoconversion"] - result["accretion"]
    return {
        "onset, Bott (s)": str(BOTT_ONSET[kernel]),
        "difference in onset": onset.against(Estimate(BOTT_ONSET[kernel]), 3),
        "change in onset with `step_scale = 0.5`": mean_of(halved["rain_onset_time"]).against(onset, 3),
        "largest difference in rain fraction": largest_difference(
            rain_fraction(result) - rain_fraction(known), times, 4
        ),
        "difference in second moment at 40 min": mean_of(result["second_moment"][:, at_40_min]).against(
            Estimate(known["second_moment"][at_40_min])
        ),
        "largest error in water, as a share of it": f"{np.abs(water / water[:, :1] - 1).max():.0e}",
        "the same for the rain budget": f"{np.abs(budget / water).max():.0e}",
    }


def leap_means(study: Study) -> Tables:
    columns = [_means(study, kernel) for kernel in BOTT_ONSET]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    return {"leap-means": [["", *(f"`{kernel}`" for kernel in BOTT_ONSET)], *rows]}


def turbulent_case(known: np.void) -> gpusim.Case:
    """The `turbulent-cloud` example, in the air of one row of the reference."""
    collisions = {"kernel": "ayala", "dissipation": float(known["dissipation"])}
    if known["dissipation"]:
        collisions |= {
            "reynolds_number": float(known["re_lambda"]),
            "enhancement": bool(known["enhancement"]),
        }
    return example("turbulent-cloud", collisions=collisions, sweep=None)


def turbulence(study: Study) -> Tables:
    rows = [["dissipation (cm²/s³)", "Reynolds number", "enhancement", "reference onset (s)", "gpusim"]]
    for index, known in enumerate(reference("turbulent_onset")):
        onset = mean_of(
            study.ensemble(f"turbulence-{index}", turbulent_case(known), 8, {})["rain_onset_time"]
        )
        rows.append(
            [
                f"{known['dissipation'] * 1e4:g}",
                f"{known['re_lambda']:,.0f}",
                "yes" if known["enhancement"] else "no",
                str(known["onset_s"]),
                onset.against(Estimate(known["onset_s"]), 2),
            ]
        )
    return {"turbulence": rows}


def _against_law(title: str, samples: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> list[str]:
    return [
        title,
        f"{len(samples):,}",
        mean_of(samples / mean).against(Estimate(1), 3),
        spread_of((samples - mean) / spread).against(Estimate(1)),
    ]


def _near_gelation(study: Study) -> list[list[str]]:
    """Until the product kernel gels, collisions are a Poisson process, and the moments' equations close."""
    coefficient, cloud = 1e11, example("hall").initial[0]
    gel_time = 1 / (
        coefficient * 2 * cloud.water_content * float(gpusim.physics.mass_of_radius(cloud.radius))
    )
    collisions, part = {"kernel": "product", "coefficient": coefficient}, 0.9
    case = example("hall", collisions=collisions, method=AUTO, time={"end": round(part * gel_time)})
    result = study.ensemble("product", case, 1000, {"box.droplets": 1e12})
    volume, moment, time = float(result["volume"]), result["second_moment"], result["time"][-1]
    number = result["number_concentration"] * volume
    collided = coefficient * result["water_content"][:, 0] ** 2 * volume * time / 2
    parts = coefficient * moment[:, 0] * time
    mean = moment[:, 0] / (1 - parts)
    # For a spectrum that starts exponential in mass.
    spread = mean * np.sqrt(9 * parts / (1 - parts) ** 3 / number[:, 0])
    return [
        _against_law("`product`: count", number[:, -1], number[:, 0] - collided, np.sqrt(collided)),
        _against_law("`product`: second moment", moment[:, -1], mean, spread),
    ]


def leap_counts(study: Study) -> Tables:
    rows = [["", "realizations", "mean", "spread"]]
    for name, (case, law) in count_laws(bins_per_doubling=4).items():
        result = study.ensemble(f"count-{name}", case, 20_000, {})
        volume = float(result["volume"])
        number, water = result["number_concentration"] * volume, result["water_content"] * volume
        expected = law(number[:, 0], water[:, 0], result["time"][-1], volume)
        rows.append(_against_law(f"`{name}`: count", number[:, -1], *expected))
    return {"leap-counts": [*rows, *_near_gelation(study)]}


def scaled_spread(spread: Estimate, droplets: float) -> Estimate:
    """To a box of a million droplets, if the spread falls with the square root of their number."""
    return Estimate(*np.multiply(spread, np.sqrt(droplets / 1e6)))


def with_step_scale(case: gpusim.Case, step_scale: float) -> gpusim.Case:
    """No case can ask for more than 1, so this goes round its checks. Only Boxes should be given it."""
    changed = copy(case)
    vars(changed)["method"] = replace(case.method, step_scale=step_scale)
    return changed


def _spread_with_too_long_a_step(study: Study, kernel: str, droplets: float) -> Estimate:
    case = study.seeded(
        f"too-long-{kernel}-{droplets:g}",
        until("onset", kernel, method=AUTO),
        _TOO_LONG_REALIZATIONS,
        {"box.droplets": droplets},
    )
    boxes = gpusim.Boxes(with_step_scale(case, 4.0), "cpu", study.threads)
    boxes.advance(until=case.time.end)
    return spread_of(boxes["rain_onset_time"])


def leap_spread(study: Study) -> Tables:
    rows = [["kernel", "step", *(f"{power_of_ten(droplets)} droplets" for droplets in _LARGE)]]
    for kernel in BOTT_ONSET:
        spreads = {
            "as shipped": [event_time(onset_with_auto(study, kernel, each)).spread for each in _LARGE],
            "four times as long": [_spread_with_too_long_a_step(study, kernel, each) for each in _LARGE],
        }
        for step, found in spreads.items():
            cells = [each.text(int(each.error < 10)) for each in map(scaled_spread, found, _LARGE)]
            rows.append([f"`{kernel}`", step, *cells])
    return {"leap-spread": rows}
