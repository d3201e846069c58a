"""What a time step adds to the ledger."""

import numpy as np

from gpusim._method.functions import divided, exponential, logarithm
from gpusim._method.randomness import FIRST_RAINDROP, random_bits, uniform
from gpusim._method.removal import ROUNDING_ALLOWANCE
from gpusim._method.workspace import Census, Workspace
from gpusim._quantities import COLLISION_KINDS
from gpusim.physics._water import Floats

_SHORTEST_STEP = 1e-6  # of the time so far
_MOST_COLLISIONS = 4 * 10**18

StepTotals = dict[str, Floats]  # by the ledger's names. Here, cloud_collisions includes autoconversion.


class Stall(Exception):
    """A realization cannot go on from this clock: its steps have become too short, or its tallies full."""

    def __init__(self, clock: float) -> None:
        self.clock = clock


def step_length(bins: Workspace, pace: Floats) -> Floats:
    state = bins.state
    return np.minimum(
        divided(state.model.step_scale, pace), bins.until - state.ledgers["clock"][bins.members]
    )


def _rain_share(ledgers: np.ndarray, census: Census) -> Floats:
    """Rain that has left the grid or the box still counts, on both sides."""
    gone = ledgers["outflow"] + ledgers["rain_fallout"]
    return divided(census.rain_water + gone, census.water + gone)


def _crossing(before: Floats, level: float, after: Floats) -> Floats:
    """Where between two shares of rain a third lies. Near onset rain grows almost exponentially."""
    with np.errstate(all="ignore"):
        is_gradual = (after < 2 * before) & (after > 1.0001 * before)
        part = np.where(
            is_gradual,
            logarithm(level / before) / logarithm(after / before),
            (level - before) / (after - before),
        )
    return np.where(before >= level, 0.0, part)


def _earliest_of(count: Floats, chance: Floats) -> Floats:
    """Of so many uniform times from 0 to 1."""
    exposure = -logarithm(chance) / count
    return np.where(exposure < 1e-5, exposure * (1 - 0.5 * exposure), 1 - exponential(-exposure))


def begin_step(bins: Workspace, census: Census, length: Floats) -> None:
    ledgers, members = bins.state.ledgers, bins.members
    ledgers["step_began"][members], ledgers["step_length"][members] = ledgers["clock"][members], length
    ledgers["rain_share"][members] = _rain_share(ledgers[members], census)


def end_of_step(ledgers: np.ndarray, until: float) -> Floats:
    began, length = ledgers["step_began"], ledgers["step_length"]
    return np.where(length >= until - began, until, np.minimum(began + length, until))


def add_totals(bins: Workspace, totals: StepTotals) -> None:
    """Also stores the bins."""
    ledgers, members = bins.state.ledgers, bins.members
    for name, values in (totals | {"outflow": bins.masses[:, -1]}).items():
        ledgers[name][members] += values.astype(ledgers[name].dtype)
    if "autoconversion_collisions" in totals:
        ledgers["cloud_collisions"][members] -= totals["autoconversion_collisions"].astype(np.int64)
    bins.store()


def end_step(bins: Workspace) -> None:
    """Notes the step's milestones, and raises Stall if the run cannot go on."""
    state, after = bins.state, bins.census()
    model, until, ledgers = state.model, bins.until, state.ledgers[bins.members]
    began, length, share_before = (
        ledgers[name].copy() for name in ("step_began", "step_length", "rain_share")
    )
    ledgers["clock"] = end_of_step(ledgers, until)
    is_last = ledgers["clock"] >= until
    ledgers[["step_began", "step_length", "rain_share"]] = 0.0

    onset, first = ledgers["rain_onset_time"], ledgers["first_raindrop_time"]
    # Only the event loop gives a collision a time of its own.
    untimed = ledgers["step_raindrops"] + np.where(first < np.inf, 0, ledgers["autoconversion_collisions"])
    ledgers["step_raindrops"], now = 0.0, (untimed >= 1) & ~(first <= began)
    chance = uniform(random_bits(state.seed, ledgers["stream"][now], 0, FIRST_RAINDROP)[0], 52)
    first[now] = np.fmin(first[now], began[now] + length[now] * _earliest_of(untimed[now], chance))

    level, share = model.rain_fraction * (1 - ROUNDING_ALLOWANCE), _rain_share(ledgers, after)
    now = (share >= level) & np.isnan(onset)
    part, raindrops = (
        _crossing(share_before[now], level, share[now]),
        (after.raindrops + np.floor(bins.counts[:, -1]))[now],
    )
    # In the first raindrop's own step, onset waits only for as many of the others as it needs.
    of_the_others = np.minimum(divided(np.maximum(part * raindrops - 1, 0), raindrops - 1), 1)
    onset[now] = np.where(
        (first > began)[now],
        first[now] + (ledgers["clock"] - first)[now] * of_the_others,
        began[now] + length[now] * part,
    )

    stop = onset if model.stop == "onset" else first
    halts = ~np.isnan(stop) & (model.stop != "end")
    ledgers["halted"][halts], ledgers["clock"][halts] = 1, stop[halts]
    ledgers["steps"] += 1
    ledgers["advanced_to"][halts | is_last] = until
    state.ledgers[bins.members] = ledgers
    is_too_short = ~halts & ~is_last & (length < _SHORTEST_STEP * began)
    is_full = sum(ledgers[kind] for kind in COLLISION_KINDS) > _MOST_COLLISIONS
    for clock in ledgers["clock"][is_too_short | is_full][:1]:
        raise Stall(float(clock))
