"""What a unit's checkpoint or finished part holds."""

from dataclasses import asdict, dataclass, field, replace

import numpy as np

from gpusim._method import ALGORITHMS
from gpusim._method.recording import Recording
from gpusim._method.state import State
from gpusim._quantities import OBSERVED
from gpusim._storage.packed_state import PackedState, state_in_part
from gpusim._storage.plan import Plan
from gpusim._storage.result_variables import keeps_state, observed_in
from gpusim._storage.sealed import Arrays, Header
from gpusim.physics._water import Floats


@dataclass
class Effort:
    """What computing a unit has taken so far."""

    seconds: float = 0.0
    backends: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, header: Header) -> "Effort":
        return cls(header["seconds"], header["backends"])


@dataclass(frozen=True)
class Snapshot:
    """A unit's state, safe to write while the unit runs on."""

    finished: bool
    header: Header
    arrays: Arrays


@dataclass(frozen=True)
class SavedUnit:
    """A checkpoint or a finished part, as this release has it."""

    recorded: int
    clock: float
    effort: Effort
    state: PackedState
    observations: dict[str, Floats]  # as [realization, output]
    statistics: Floats
    trajectories: Floats
    bin_rates: Floats | None  # as [output, realization, rate and bin]

    def replay(self, recording: Recording) -> None:
        """Fills a blank recording."""
        done = slice(self.recorded)
        for name, values in self.observations.items():
            recording.observations[done, :, OBSERVED.index(name)] = values.T
        recording.statistics[done], recording.trajectories[done] = self.statistics, self.trajectories
        if self.bin_rates is not None:
            recording.observations[done, :, len(OBSERVED) :] = self.bin_rates
        recording.recorded = self.recorded

    def in_order(self, clouds: int) -> "SavedUnit":
        """With its clouds as the case has them, and not by their work."""
        members = np.argsort(self.state.ledgers["stream"], kind="stable")
        if (np.diff(members) == 1).all():
            return self
        order = members.reshape(clouds, -1)[:, 0] // (len(members) // clouds)

        def by_cloud(array: Floats) -> Floats:
            return array.reshape(len(array), clouds, array.size // (len(array) * clouds))[:, order].reshape(
                array.shape
            )

        return replace(
            self,
            state=self.state.reordered(members),
            observations={
                name: each[members] if any(each.strides) else each for name, each in self.observations.items()
            },
            statistics=by_cloud(self.statistics),
            trajectories=by_cloud(self.trajectories),
            bin_rates=None if self.bin_rates is None else by_cloud(self.bin_rates),
        )


def snapshot_of(state: State, recording: Recording, clock: float, effort: Effort, plan: Plan) -> Snapshot:
    done, observed = slice(recording.recorded), observed_in(plan.case)
    observed, series = _series_of(recording.observations[done], observed)
    arrays: dict[str, np.ndarray] = {
        "series": series,
        "statistics": recording.statistics[done],
        "trajectories": recording.trajectories[done],
    }
    if plan.case.output.bin_rates:
        arrays["bin_rates"] = recording.observations[done, :, len(OBSERVED) :].copy()
    needs_bins = not recording.is_full or keeps_state(plan.case)
    arrays |= PackedState.of(state).arrays() if needs_bins else {"ledgers": state.ledgers.copy()}
    header = {
        "recorded": recording.recorded,
        "clock": clock,
        "observed": observed,
        "stream_version": ALGORITHMS[plan.algorithm].stream_version,
    }
    return Snapshot(recording.is_full, header | asdict(effort), arrays)


def _series_of(observations: Floats, names: tuple[str, ...]) -> tuple[tuple[str, ...], Floats]:
    """As [name, realization, output], without those that are all zero, as most are until it rains."""
    bits = np.bitwise_or.reduce(np.bitwise_or.reduce(observations.view(np.uint64), axis=0), axis=0)
    names = tuple(name for name in names if bits[OBSERVED.index(name)])
    series = np.empty((len(names), *observations.shape[1::-1]))
    for name, values in zip(names, series, strict=True):
        values[...] = observations[..., OBSERVED.index(name)].T
    return names, series


def saved_unit(header: Header, arrays: Arrays, plan: Plan) -> SavedUnit:
    wanted = observed_in(plan.case)
    series = arrays["series"] if "series" in arrays else arrays["observations"].T  # format 1
    zeros = np.broadcast_to(0.0, series.shape[1:])
    return SavedUnit(
        header["recorded"],
        header["clock"],
        Effort.of(header),
        state_in_part(arrays, plan.algorithm, header["stream_version"]),
        dict.fromkeys(wanted, zeros) | dict(zip(header.get("observed", wanted), series, strict=True)),
        arrays["statistics"],
        arrays["trajectories"],
        arrays.get("bin_rates"),
    )
