"""The default grid allows for equal fragments, and for a spectrum that ends sharply."""

import numpy as np
import pytest

from gpusim._validation.measurement import share_of
from gpusim.physics import hall, mass_of_radius
from tests.support.boxes import CLOUD, box_with, case_with, equal_droplets, on_cpu

AUTO = {"method": {"algorithm": "auto"}, "ensemble": {"seed": 1}}


def shattering(efficiency, radius):
    return {"collisional": "constant", "coalescence_efficiency": efficiency, "fragment_radius": radius}


def test_rain_shatters_as_it_does_droplet_by_droplet():
    """A program that follows every drop ends with 24,950 of them and 2,540 breakups in each m^3."""

    def errors(grid):
        rain = {"distribution": "exponential", "water_content": 1e-3, "radius": 3e-4}
        tables = {"box": {"volume": 400}, "collisions": {"kernel": "geometric"}, "time": {"end": 1800}}
        boxes = on_cpu(
            case_with(
                initial=rain,
                breakup=shattering(0.95, 2.05e-4),
                grid=grid | {"max_radius": 0.01},
                **tables,
                **AUTO,
            ),
            1,
        )
        boxes.advance(1800)
        return np.abs([boxes["number_concentration"][0] / 24950 - 1, boxes["breakups"][0] / 400 / 2540 - 1])

    assert errors({}).max() < 0.02 < 0.1 < errors({"bins_per_doubling": 4}).min()


@pytest.mark.parametrize("algorithm", ["exact", "leap"])
def test_each_pair_breaks_into_its_own_whole_number_of_fragments(algorithm):
    """Two drops of 2.15 fragments make four of 1.075 seven times in ten, and else five of 0.86."""
    fragment = mass_of_radius(1e-4)
    case = case_with(
        initial=equal_droplets(1e-4, 1e6, mass_multiple=2.15),
        box={"volume": 1},
        collisions={"kernel": "constant", "coefficient": 1e-9},
        breakup=shattering(0, 1e-4),
        method={"algorithm": algorithm},
        ensemble={"seed": 1},
    )
    boxes = on_cpu(case, 16)
    boxes.advance(1)
    counts, means = (
        boxes.counts.sum(axis=0),
        boxes.masses.sum(axis=0) / np.maximum(boxes.counts.sum(axis=0), 1),
    )
    fours, fives = (counts[abs(means / fragment - 4.3 / pieces) < 0.01].sum() / pieces for pieces in (4, 5))
    assert fours + fives == pytest.approx(boxes["breakups"].sum(), 0.01)
    into_five = np.arange(round(fours + fives)) < fives
    assert share_of("into five", into_five, 0.3).passed
    assert not share_of("control", into_five, 0.35).passed


def test_pairs_that_stay_in_one_piece_take_their_share_of_the_growth_into_rain():
    """They only merge, so the cloud is that of a closed box, and true mergers make E of its rain."""

    def totals(**tables):
        boxes = on_cpu(
            case_with(
                box={"droplets": 1e12}, grid={"bins_per_doubling": 4, "max_radius": 1e-3}, **AUTO, **tables
            )
        )
        boxes.advance(1200)
        return np.array([boxes[name][0] for name in ("rain_water_content", "autoconversion")])

    np.testing.assert_allclose(totals(breakup=shattering(0.6, 9e-4)) / totals(), [1, 0.6], 0.1)


def autoconversion_by_quadrature(measured, rain_radius):
    edges = np.array([*measured.lower_radius, measured.upper_radius[-1]])
    cuts = np.append(edges[edges < rain_radius], min(rain_radius, edges[-1]))
    radii = (cuts[:-1, None] + np.diff(cuts)[:, None] * (np.arange(60) + 0.5) / 60).ravel()
    density = (measured.concentration / np.diff(edges))[np.searchsorted(edges, radii) - 1]
    numbers, masses = density * np.repeat(np.diff(cuts), 60) / 60, mass_of_radius(radii)
    merged = masses[:, None] + masses
    return (
        numbers
        @ (hall(masses[:, None], masses) * merged * (merged >= mass_of_radius(rain_radius)))
        @ numbers
        / 2
    )


@pytest.mark.parametrize("row", [57, 168, 258])
def test_a_measured_spectrum_converts_at_its_true_rate(row, third_party_file):
    initial = {
        "distribution": "table",
        "file": str(third_party_file("spectra/samac_cloud_probe.csv")),
        "row": row,
        "size": "diameter",
        "size_unit": "um",
        "values": "dN/dlog10",
        "values_unit": "cm-3",
    }
    case = case_with(initial=initial, box={"volume": 1e3}, rain={"radius": 25e-6}, **AUTO)
    true = autoconversion_by_quadrature(case.initial[0].measured, 25e-6)
    usual, coarse = (
        on_cpu(each)["autoconversion_rate"][0] for each in (case, case.replace(grid={"bins_per_doubling": 4}))
    )
    assert abs(usual / true - 1) < 0.02 < abs(coarse / true - 1)


@pytest.mark.parametrize(
    ("tables", "per_doubling"),
    [
        ({"initial": CLOUD | {"max_radius": 2e-5}}, 8),
        (
            {
                "initial": {
                    "distribution": "bins",
                    "mass_edges": [1e-13, 1e-12, 1e-11],
                    "concentration": [1e8, 1e8],
                    "water_content": [4e-5, 4e-4],
                }
            },
            8,
        ),
        ({"breakup": shattering(0.9, 1e-4)}, 8),
        ({"breakup": shattering(1, 1e-4)}, 4),
        ({"breakup": shattering(0.9, 1e-4), "initial": [CLOUD, CLOUD | {"radius": 3e-4}]}, 16),
        ({"breakup": shattering(0.9, 5e-6)}, 32),
        ({"breakup": shattering(0.9, 5e-6), "collisions": {"kernel": "golovin"}}, 8),
        (
            {
                "source": CLOUD | {"radius": 1e-6},
                "condensation": {"supersaturation": 1e-3},
                "time": {"end": 100},
            },
            8,
        ),
    ],
)
def test_what_is_sharp_gets_a_finer_grid(tables, per_doubling):
    assert case_with(**AUTO | tables).grid.bins_per_doubling == per_doubling


def test_a_fine_default_grid_ends_sooner_rather_than_pass_the_limit():
    box = box_with(breakup=shattering(0.9, 5e-6), box={"droplets": 1e17}, **AUTO)
    assert 2000 < box.bins <= 2048
    assert box.mass_edges[-1] > mass_of_radius(0.1)
