"""Against simulations that follow every droplet."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

import gpusim
from scripts.validation.estimates import Estimate, event_time
from scripts.validation.large_boxes import onset_with_auto
from scripts.validation.study import Study, reference, until
from scripts.validation.tables import Tables, power_of_ten

_REALIZATIONS_BY_DROPLETS = {1e3: 40_000, 1e4: 20_000, 1e5: 8000}
_EVENTS = {"onset": "rain_onset_time", "first_raindrop": "first_raindrop_time"}
# The mean and the spread of the wait for the first 40 um drop, in s, by the number of droplets.
_DZIEKAN_PAWLOWSKA = {1e3: (6500, 1700), 1e4: (3912, 764), 1e5: (2552, 415)}


def _with_papers_law(study: Study, droplets: int) -> gpusim.Result:
    changes = {"box.droplets": droplets, "method.counts": "rounded"}
    realizations = _REALIZATIONS_BY_DROPLETS[droplets]
    return study.ensemble(f"droplets-{droplets}", until("onset", "hall"), realizations, changes)


def droplet_by_droplet(study: Study) -> Tables:
    return {"droplets": _against_droplets(partial(_with_papers_law, study))}


def exponential_law(study: Study) -> Tables:
    return {"droplets-auto": _against_droplets(partial(onset_with_auto, study, "hall"))}


def _against_droplets(ensemble_of: Callable[[int], gpusim.Result]) -> list[list[str]]:
    rows = [
        [
            "event",
            "droplets",
            "runs: reference; gpusim",
            "reference mean (s)",
            "gpusim",
            "reference spread (s)",
            "gpusim",
        ]
    ]
    for prefix, event in _EVENTS.items():
        for known in reference("droplet_reference"):
            droplets = int(known["droplets"])
            result = ensemble_of(droplets)
            ours, realizations = event_time(result, event), result.case.ensemble.realizations
            mean = Estimate(known[f"{prefix}_mean_s"], known[f"{prefix}_sem_s"])
            # The reference gives no error for its spread. Its times have the same shape as ours.
            relative_error = ours.spread.error / ours.spread.value * np.sqrt(realizations / known["runs"])
            spread = Estimate(known[f"{prefix}_sd_s"], known[f"{prefix}_sd_s"] * relative_error)
            rows.append(
                [
                    prefix.replace("_", " "),
                    power_of_ten(droplets),
                    f"{known['runs']:,}; {realizations:,}",
                    mean.text(),
                    ours.mean.against(mean),
                    spread.text(),
                    ours.spread.against(spread),
                ]
            )
    return rows


def dziekan_pawlowska(study: Study) -> Tables:
    if study.hall_davis is None:
        print("Without --hall-davis, this table stays as it is.", file=sys.stderr)
        return {}
    case = until("first-raindrop", "dziekan-pawlowska")
    with_table = case.replace(collisions={"kernel": "table", "file": str(study.hall_davis)})
    variants = {
        "hall-davis": with_table,
        "poisson": with_table.replace({"method.counts": "poisson"}),
        "hall": case,
    }
    rows = [
        [
            "droplets",
            "their mean (s)",
            "gpusim",
            "with `poisson`",
            "their spread (s)",
            "gpusim",
            "with `poisson`",
            "mean with `hall` instead",
        ]
    ]
    for droplets, (mean, spread) in _DZIEKAN_PAWLOWSKA.items():
        ours, poisson, with_hall = (
            event_time(
                study.ensemble(f"first-drop-{name}-{droplets:g}", each, 4000, {"box.droplets": droplets}),
                "first_raindrop_time",
            )
            for name, each in variants.items()
        )
        rows.append(
            [
                power_of_ten(droplets),
                str(mean),
                *(each.mean.against(Estimate(mean)) for each in (ours, poisson)),
                str(spread),
                *(each.spread.against(Estimate(spread)) for each in (ours, poisson)),
                with_hall.mean.against(Estimate(mean)),
            ]
        )
    return {"dziekan-pawlowska": rows}
