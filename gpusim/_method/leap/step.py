"""One leap of some realizations: a single pass over the pairs of bins, at the rates of the step's middle."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method.leap.box import LeapingBox
from gpusim._method.leap.counts import BinWords
from gpusim._method.leap.jumps import apply_jumps, balanced_units, take_losses
from gpusim._method.leap.layout import layout_of
from gpusim._method.leap.pairs import collide_pairs
from gpusim._method.leap.prediction import predict
from gpusim._method.leap.slide import accreted_by_sliders, slide
from gpusim._method.leap.trends import Changes, expect_trends
from gpusim._method.stepping import StepTotals
from gpusim._method.workspace import Workspace
from gpusim.physics._water import Floats

_ROUNDING_OF_RAIN = 1e-14  # of its drops and its water, which are sums over its bins


def collide(
    bins: Workspace, length: Floats, usual: Floats, trends: NDArray[np.float32], span: Floats
) -> StepTotals:
    """For `length`, in a step that would be `usual` if not cut short. It renews the trends and their span."""
    state, before = bins.state, bins.census()
    layout, rain_bin, totals = layout_of(state.model.tables), bins.rain_bin, np.empty((6, len(length)))
    is_huge = before.number > layout.most_in_single_precision
    for real, own in ((np.float32, ~is_huge), (np.float64, is_huge)):
        if not own.any():
            continue
        box, members = (
            LeapingBox(layout, bins.counts[own, :-1], bins.masses[own, :-1], trends[own], real),
            bins.members[own],
        )
        words = BinWords.drawn(
            state.seed, state.ledgers["stream"][members], state.ledgers["steps"][members], len(layout.widths)
        )
        span[own], totals[:, own] = _collide_in(
            box, words, before.water[own], length[own], usual[own], span[own], rain_bin
        )
        bins.counts[own, :-1], bins.masses[own, :-1] = (
            box.counts[:, : bins.bin_count],
            box.masses[:, : bins.bin_count],
        )
        trends[own] = np.moveaxis(box.trends[..., : bins.bin_count], 0, 2)

    cloud_collisions, accretion_collisions, rain_collisions, accretion, outflow_drops, outflow = totals
    bins.add(bins.bin_count, outflow_drops, outflow)
    # Whatever else the rain has gained was converted.
    after = bins.census()
    raindrops = after.raindrops + np.floor(outflow_drops)
    risen = raindrops - before.raindrops + rain_collisions
    new_raindrops = np.where(np.abs(risen) > _ROUNDING_OF_RAIN * raindrops, risen, 0)
    rain_water = after.rain_water + outflow
    new_rain = rain_water - before.rain_water - accretion
    converts = (new_raindrops != 0) | (np.abs(new_rain) > _ROUNDING_OF_RAIN * rain_water)
    return {
        "cloud_collisions": cloud_collisions,
        "autoconversion_collisions": new_raindrops,
        "accretion_collisions": accretion_collisions,
        "rain_collisions": rain_collisions,
        "autoconversion": np.where(converts, new_rain, 0),
        "accretion": accretion,
    }


def _collide_in(
    box: LeapingBox,
    words: BinWords,
    water: Floats,
    length: Floats,
    usual: Floats,
    span: Floats,
    rain_bin: int,
) -> tuple[Floats, list[Floats]]:
    """Returns the trends' new span, and the step's totals."""
    if (is_stale := span == 0).any():
        held, middle = box.trends, predict(box, water, usual, np.zeros_like(span))
        expect_trends(box, middle.before, collide_pairs(box.layout, middle, None, box.end, rain_bin))
        box.trends, span = np.where(is_stale[:, None], box.trends, held), np.where(is_stale, usual, span)
    middle = predict(box, water, length, np.minimum(0.5 * length / span, 1))
    sums = collide_pairs(box.layout, middle, words, box.end, rain_bin)
    cloud, rain = take_losses(box, sums, rain_bin)
    # A step that is cut short renews only part of the trends.
    new_span = np.minimum(usual, span + length)
    kept = np.minimum((new_span - length) / span, 1).astype(box.real)[:, None]
    changes = Changes(box, middle.before, sums, kept)
    pending = apply_jumps(box, sums, balanced_units(box, cloud, rain, rain_bin), changes)
    droplets, mass = accreted_by_sliders(box, sums, slide(box, sums, pending, changes, words), rain_bin)
    totals = [cloud.to_cloud - droplets, cloud.to_rain + droplets, rain.to_rain, cloud.mass_to_rain + mass]
    return new_span, [*totals, *box.settle(rain_bin)]
