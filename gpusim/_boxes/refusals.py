"""Checks what users give their boxes, and says what is wrong with it."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends.host import host_array
from gpusim._case.method import MOST_IN_A_LEVEL
from gpusim._errors import DeviceFailure, InputError
from gpusim._input.problems import shown
from gpusim._machine import spare_memory
from gpusim._method import ALGORITHMS
from gpusim._method.column_outputs import by_level
from gpusim._method.state import state_bytes
from gpusim._model.model import Model
from gpusim._words import size_in_words
from gpusim.physics._water import Floats, Indices

_BYTES_NOT_WORTH_ASKING = 1e8
_CHANCE_ALLOWANCE = 1.0001  # a box at the limit may draw more droplets than it expects
_ROUNDING_ADVICE = (
    "Round them at random, as with numpy's binomial or poisson, and scale the masses with them."
)


def check_room(model: Model, boxes: int, *, on_host: bool) -> None:
    # With what is read, and a copy that is changed.
    needed = 3 * state_bytes(model.tables.grid.bins, ALGORITHMS[model.tables.algorithm].trends, boxes)
    if on_host and needed > _BYTES_NOT_WORTH_ASKING and needed > (spare := spare_memory()):
        raise InputError(
            f"{boxes:,} boxes need {size_in_words(needed)} of memory, but only {size_in_words(spare)} is "
            "left. Take fewer, or use gpusim.run, which works through them in parts."
        )


def _array_of(given: Any, name: str) -> Any:
    """One that is on a GPU stays there."""
    if hasattr(given, "__cuda_array_interface__"):
        import cupy

        return cupy.asarray(given)
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values. Fill them in.")
    try:
        return np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array with rows of one length.") from None


def checked_parents(given: Any, boxes: int) -> Indices:
    is_from_nonzero = isinstance(given, tuple) and len(given) == 1
    indices = np.atleast_1d(host_array(_array_of(given[0] if is_from_nonzero else given, "indices")))
    if indices.dtype.kind == "b" and indices.shape == (boxes,):
        indices = np.flatnonzero(indices)
    if not indices.size:
        raise InputError("indices chooses no box, and at least one is needed.")
    if indices.dtype.kind not in "iu" or indices.ndim > 1:
        raise InputError(
            f"indices must be a list of whole numbers, or a mask with an item for each of the {boxes:,} "
            f"boxes, not {shown(given)}."
        )
    if (outside := indices[(indices < 0) | (indices >= boxes)]).size:
        raise InputError(f"indices has the index {outside[0]}, but the boxes run from 0 to {boxes - 1}.")
    return indices.astype(np.intp)


def checked_array(given: Any, name: str, shape: tuple[int, ...]) -> Any:
    array = _array_of(given, name)
    if array.shape != shape:
        axes = "box, bin" if len(shape) == 2 else "column, level, bin"
        raise InputError(f"{name} must have the shape ({axes}), which is {shape}, not {array.shape}.")
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not values of type {array.dtype}.")
    return array


def checked_scores(score: Callable[[Any], Any], boxes: Any) -> Floats:
    """A box that has the event while the score looks ahead reads as NaN, and is the best of all."""
    size = len(boxes)
    try:
        given = score(boxes)
    except (MemoryError, DeviceFailure):
        raise
    except Exception as error:
        raise InputError(f"rare.score failed on {boxes!r}: {error!r}") from error
    scores = host_array(_array_of(given, "What rare.score returns"))
    if scores.shape != (size,) or scores.dtype.kind not in "fiub":
        raise InputError(
            f"rare.score must return a number for each of the {size:,} boxes, not {scores.dtype} values "
            f"of the shape {scores.shape}."
        )
    scores = np.where(np.isnan(scores) & ~boxes._now.present, np.inf, scores)
    if np.isnan(scores).any():
        raise InputError(f"rare.score returned NaN for box {np.isnan(scores).argmax()} of {boxes!r}.")
    return scores


def check_may_set(model: Model) -> None:
    if ALGORITHMS[model.tables.algorithm].numbers(model).get("shortest_step"):
        raise InputError(
            "This kernel gels, and leaping judges how near that is by the case's own droplets, so they "
            'cannot be changed. Use algorithm = "exact" in [method].'
        )


def check_verdicts(
    model: Model,
    verdicts: NDArray[np.void],
    counts: Any,
    masses: Any,
    present: Callable[[], NDArray[np.bool_]],
) -> None:
    column = model.tables.column
    if column:
        verdicts = by_level(column, verdicts)

    def named(place: tuple[int, ...]) -> str:
        return ", ".join(map("{} {}".format, ("column", "level", "bin") if column else ("box", "bin"), place))

    if place := _first_place(verdicts["flawed_bin"]):
        lower, upper = model.tables.grid.mass_edges[place[-1] :][:2]
        flaw = (
            _flaw(float(counts[place]), float(masses[place]), lower, upper)
            if column or present()[place[0]]
            else "the box has stopped, so its values must stay NaN"
        )
        raise InputError(f"In {named(place)}, {flaw}.")
    algorithm, totals = ALGORITHMS[model.tables.algorithm], verdicts["droplets"]
    most = algorithm.most_droplets
    if column:
        totals, most = (totals, MOST_IN_A_LEVEL) if algorithm.family == "leap" else (totals.sum(axis=1), most)
    if (
        droplets := totals[box := np.unravel_index(totals.argmax(), totals.shape)]
    ) > most * _CHANCE_ALLOWANCE:
        raise InputError(
            f"Too many droplets: {named(tuple(map(int, box)))} would hold {droplets:.4g}, over the limit of "
            f"{f'{most:.0e}'.replace('+', '')} for the {algorithm.family} algorithm."
        )
    if (column or model.tables.is_open) and (place := _first_place(verdicts["fractional_bin"])):
        needs = "a column needs" if column else "the processes of an open box need"
        raise InputError(
            f"In {named(place)}, the count is {float(counts[place]):.12g}, but {needs} whole droplets. "
            + _ROUNDING_ADVICE
        )


def doubts_about_fractions(model: Model, verdicts: NDArray[np.void]) -> Iterator[str]:
    if model.counts != "fractional" and _first_place(verdicts["fractional_bin"]):
        yield (
            "Some counts that were set are not whole. A bin with under one droplet cannot collide, so rain "
            f"may come late. {_ROUNDING_ADVICE}"
        )


def _first_place(bins: NDArray) -> tuple[int, ...] | None:
    box = np.unravel_index(np.argmax(bins >= 0), bins.shape)
    return (*map(int, box), int(bins[box])) if bins[box] >= 0 else None


def _flaw(count: float, mass: float, lower: float, upper: float) -> str:
    for name, value in (("count", count), ("mass", mass)):
        if not math.isfinite(value):
            return f"the {name} is {'NaN' if math.isnan(value) else 'infinite'}, and must be finite"
        if value < 0:
            return f"the {name} is negative: {value:.6g}"
    if not count:
        return f"there is a mass of {mass:.6g} kg, but the count is 0"
    edges = f"{lower:.7g} to {upper:.7g} kg"
    return f"the mean mass of {mass / count:.7g} kg lies outside the bin, whose edges run from {edges}"
