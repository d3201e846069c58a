"""How long a time step may be, and what it adds to the ledger.

The true spread of a large box is tiny, so any numerical noise would swamp it. A step must therefore vary
smoothly with the state, and hardly at all with one drop of a large box.
"""

import numpy as np

from gpusim._method.functions import divided, exponential, logarithm, ordered_sum
from gpusim._method.randomness import FIRST_RAINDROP, random_bits, uniform
from gpusim._method.removal import ROUNDING_ALLOWANCE
from gpusim._method.unit import Unit
from gpusim._method.workspace import Census, Workspace
from gpusim._model.model import Tables
from gpusim.physics._water import Floats, Indices

_GROWTH_BLOCK = 8
_SHORTEST_STEP = 1e-6  # of the time so far
_STEPS_TO_CROSS_A_BIN = 4.0  # three is about the limit of stability

StepTotals = dict[str, Floats]  # by the ledger's names. Here, cloud_collisions includes autoconversion.


def growth_table(tables: Tables) -> Floats:
    """Steps per second that a droplet's growth needs, for each kg of droplets in each bin up to its own."""
    box = tables.box
    kernel = np.tril(tables.kernel[1::2, 1::2]) * (1 - np.eye(box.bins) / 2)
    kernel[0] = 0  # the first bin may be of any width
    return kernel * (_STEPS_TO_CROSS_A_BIN / (np.diff(box.mass_edges) * box.volume))[:, None]


def packed_growth(tables: Tables) -> Floats:
    """The same, as the kernels read it."""
    rows = np.pad(growth_table(tables), ((0, -tables.box.bins % _GROWTH_BLOCK), (0, 0)))
    return np.ascontiguousarray(rows.reshape(-1, _GROWTH_BLOCK, tables.box.bins).swapaxes(1, 2))


def coalescence_pace(
    bins: Workspace, growth: Floats, census: Census, collected: tuple[Floats, ...]
) -> Floats:
    """Steps per second, given the droplets and the mass that are collected from each bin per second."""
    counts, (losses, water_losses) = bins.counts[:, :-1], collected
    # No bin loses over a quarter of its droplets, unless it holds under 1e-4 of them all.
    common = 1e4 / np.maximum(census.number, 1)[:, None]
    by_bin = (4 * losses * np.minimum(1 / np.maximum(counts, 1), common)).max(axis=1)
    # At most a hundredth of all the droplets, and of all the water, is collected.
    overall = 100 * np.maximum(
        divided(ordered_sum(losses), census.number), divided(ordered_sum(water_losses), census.water)
    )
    # No droplet could grow by over a quarter of a bin, whether or not there is one in that bin.
    partners = bins.masses[:, :-1] * np.clip(0.1 * counts - 1, 0, 1)
    rates = np.zeros_like(counts)
    for index in np.flatnonzero(partners.any(axis=0)):
        rates += growth[:, index] * partners[:, index, None]
    return np.maximum(np.maximum(by_bin, overall), rates.max(axis=1))


def step_length(bins: Workspace, pace: Floats) -> Floats:
    unit = bins.unit
    return np.minimum(divided(unit.model.step_scale, pace), unit.until - unit.ledgers["clock"][bins.members])


def running_members(unit: Unit) -> Indices:
    return np.flatnonzero((unit.ledgers["halted"] == 0) & (unit.ledgers["advanced_to"] < unit.until))


def _rain_share(ledgers: np.ndarray, census: Census) -> Floats:
    return divided(census.rain_water + ledgers["outflow"], census.water + ledgers["outflow"])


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


def enter_step(
    bins: Workspace, before: Census, length: Floats, totals: StepTotals, shortest: float = 0.0
) -> None:
    """Stores the bins, and adds the step to the ledgers."""
    unit, after = bins.unit, bins.census()
    model, until, ledgers = unit.model, unit.until, unit.ledgers[bins.members]
    began, share_before = ledgers["clock"].copy(), _rain_share(ledgers, before)
    is_last = length >= until - began
    for name, values in totals.items():
        ledgers[name] += values.astype(ledgers[name].dtype)
    ledgers["cloud_collisions"] -= totals["autoconversion_collisions"].astype(np.int64)
    ledgers["outflow"] += bins.masses[:, -1]
    ledgers["clock"] = np.where(is_last, until, np.minimum(began + length, until))

    level, share = model.rain_fraction * (1 - ROUNDING_ALLOWANCE), _rain_share(ledgers, after)
    onset, first = ledgers["rain_onset_time"], ledgers["first_raindrop_time"]
    now = (share >= level) & np.isnan(onset)
    onset[now] = began[now] + length[now] * _crossing(share_before[now], level, share[now])

    raindrops = after.raindrops + np.floor(bins.counts[:, -1])
    now = (raindrops >= 1) & np.isnan(first)
    # The earliest of that many uniform times.
    chance = uniform(random_bits(model.seed, unit.first + bins.members[now], 0, FIRST_RAINDROP)[0], 52)
    earliest = began[now] + length[now] * (1 - exponential(logarithm(chance) / raindrops[now]))
    first[now] = np.where(onset[now] >= began[now], np.minimum(earliest, onset[now]), earliest)

    stop = onset if model.stop == "onset" else first
    halts = ~np.isnan(stop) & (model.stop != "end")
    ledgers["halted"][halts], ledgers["clock"][halts] = 1, stop[halts]
    ledgers["steps"] += 1
    ledgers["advanced_to"][halts | (ledgers["clock"] >= until)] = until
    bins.store()
    unit.ledgers[bins.members] = ledgers
    for clock in ledgers["clock"][
        ~halts & ~is_last & (length < np.maximum(_SHORTEST_STEP * began, shortest))
    ][:1]:
        unit.note_stall(float(clock))
