"""The shipped examples: the README's figure, and the claim of Collins' paper."""

import numpy as np

import gpusim
from scripts.validation.estimates import mean_of
from scripts.validation.figures import save
from scripts.validation.study import Study, example
from scripts.validation.tables import Tables, power_of_ten

_RULES = (("unclamped", "fractional"), ("clamped", "fractional"), ("unclamped", "rounded"))
_REALIZATIONS_BY_DROPLETS = {1e3: 1000, 1e5: 300}


def hall_figure(study: Study) -> Tables:
    save(study.run("hall", example("hall")).plot(), study.figures / "hall.png")
    return {}


def _unphysical(result: gpusim.Result) -> str:
    failed = np.isfinite(result["unphysical_time"])
    count = f"{failed.sum():,} of {len(failed):,}"
    return (
        f"{count}, after {mean_of(result['unphysical_time'][failed]).text()} s" if failed.sum() > 1 else count
    )


def clamp(study: Study) -> Tables:
    methods = [{"removal": removal, "counts": counts} for removal, counts in _RULES]
    rows = [["case", *(f"`{removal}`, `{counts}`" for removal, counts in _RULES)]]
    results = [study.run("collins", example("collins", method=method)) for method in methods]
    rows.append(["`collins`, as shipped", *map(_unphysical, results)])
    for droplets, realizations in _REALIZATIONS_BY_DROPLETS.items():
        results = [
            study.ensemble(
                f"clamp-{droplets:g}-{removal}-{counts}",
                example("hall"),
                realizations,
                {"box.droplets": droplets, "method.removal": removal, "method.counts": counts},
            )
            for removal, counts in _RULES
        ]
        rows.append([f"`hall`, {power_of_ten(droplets)} droplets", *map(_unphysical, results)])
    return {"clamp": rows}
