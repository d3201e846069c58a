"""The master equation of Alfonso & Raga's (2017) thirty droplets."""

from pathlib import Path

import numpy as np
import pytest

from gpusim._validation.histories import example_case
from gpusim._validation.master_equation import SOLUTIONS, thirty_droplets
from gpusim._validation.measurement import mean_and_variance_of, mean_of
from tests.support.boxes import on_cpu
from tests.support.faults import failures, plant, rates_times


def table(name):
    return np.genfromtxt(
        Path(__file__).parents[1] / "data" / f"master_equation_{name}.csv", None, delimiter=",", names=True
    )


def test_the_shipped_figures_are_the_tables():
    rows = {row["time_s"]: row.tolist()[2:] for row in table("summary")}
    for time, solution in SOLUTIONS.items():
        assert solution == pytest.approx(np.array(rows[time]) * [1, 1, 1e-3, 1], rel=1e-12, abs=0)


def against_the_tables(start, size=30_000):
    summary, spectra = table("summary"), table("mean_spectrum")
    times = np.unique(spectra["time_s"]).tolist()
    case = example_case(
        "alfonso-raga",
        grid={"unit_radius": "17 um", "max_radius": "58.3 um"},  # just holds all the water in one drop
        time={"end": times[-1], "outputs": times},
    )
    boxes = start(case.replace({"ensemble.realizations": size}))
    measurements = []
    for time in times:
        boxes.advance(until=time)
        (row,) = summary[summary["time_s"] == time]
        number, largest = boxes.counts.sum(axis=1), boxes["largest_mass"] * 1e3
        measurements += mean_and_variance_of(
            f"{time} s", number, row["mean_total_count"], row["sd_total_count"] ** 2
        )
        measurements.append(mean_of(f"largest at {time} s", largest, row["mean_largest_mass_g"]))
        # Rarer sizes are too far from normal for a tolerance in standard errors.
        for entry in spectra[(spectra["time_s"] == time) & (spectra["mean_count"] * size > 100)]:
            counts = boxes.counts[:, entry["mass_index"] - 1]
            name = f"size {entry['mass_index']} at {time} s"
            measurements.append(mean_of(name, counts, entry["mean_count"], entry["sd_count"] ** 2))
    return measurements


def test_the_spectrum_and_the_totals_are_the_master_equations():
    measurements = against_the_tables(on_cpu)
    assert len(measurements) > 100
    assert not failures(measurements)


@pytest.mark.parametrize("check", [against_the_tables, thirty_droplets])
def test_a_rate_that_is_5_percent_high_fails(check, monkeypatch):
    plant(monkeypatch, rates_times(1.05))
    assert failures(check(on_cpu))
