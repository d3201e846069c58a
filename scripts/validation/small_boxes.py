"""Against simulations that follow every droplet."""

import sys

import numpy as np

from scripts.validation.estimates import Estimate, event_time
from scripts.validation.study import Study, reference, until
from scripts.validation.tables import Tables, power_of_ten

_REALIZATIONS_BY_DROPLETS = {1e3: 40_000, 1e4: 20_000, 1e5: 8000}
_EVENTS = {"onset": "rain_onset_time", "first_raindrop": "first_raindrop_time"}
# The mean and the spread of the wait for the first 40 um drop, in s, by the number of droplets.
_DZIEKAN_PAWLOWSKA = {1e3: (6500, 1700), 1e4: (3912, 764), 1e5: (2552, 415)}


def droplet_by_droplet(study: Study) -> Tables:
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
            realizations = _REALIZATIONS_BY_DROPLETS[droplets]
            changes = {"box.droplets": droplets, "method.counts": "rounded"}
            result = study.ensemble(f"droplets-{droplets}", until("onset", "hall"), realizations, changes)
            ours = event_time(result, event)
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
    return {"droplets": rows}


def dziekan_pawlowska(study: Study) -> Tables:
    if study.hall_davis is None:
        print("Without --hall-davis, this table stays as it is.", file=sys.stderr)
        return {}
    case = until("first-raindrop", "dziekan-pawlowska")
    with_table = case.replace(collisions={"kernel": "table", "file": str(study.hall_davis)})
    rows = [
        ["droplets", "their mean (s)", "gpusim", "their spread (s)", "gpusim", "mean with `hall` instead"]
    ]
    for droplets, (mean, spread) in _DZIEKAN_PAWLOWSKA.items():
        ours, with_hall = (
            event_time(
                study.ensemble(f"first-drop-{name}-{droplets:g}", each, 4000, {"box.droplets": droplets}),
                "first_raindrop_time",
            )
            for name, each in (("hall-davis", with_table), ("hall", case))
        )
        rows.append(
            [
                power_of_ten(droplets),
                str(mean),
                ours.mean.against(Estimate(mean)),
                str(spread),
                ours.spread.against(Estimate(spread)),
                with_hall.mean.against(Estimate(mean)),
            ]
        )
    return {"dziekan-pawlowska": rows}
