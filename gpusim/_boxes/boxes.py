"""The simulator that users step, edit, copy and save."""

import math
import struct
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusim._backends import Backend
from gpusim._backends.choice import choose
from gpusim._backends.workload import Workload
from gpusim._boxes import refusals
from gpusim._boxes.driver import Driver, drive_to_end
from gpusim._boxes.view import View, read_only
from gpusim._case import Case, box_count, draw_seed, output_times, require_case
from gpusim._errors import GpusimError, InputError
from gpusim._input.units import parse_duration
from gpusim._method import ALGORITHMS, build_tables
from gpusim._method.advice import mishaps_in, mishaps_in_words, notices_about
from gpusim._method.column_advice import is_short_step, short_steps_in_words
from gpusim._method.column_tables import cost_of_realization
from gpusim._method.randomness import seed_from
from gpusim._method.start import Origins
from gpusim._model.model import Model
from gpusim._options import Options, parse_options
from gpusim._paths import PathLike, resolved, user_path
from gpusim._storage.boxes_file import SavedBoxes, read_boxes
from gpusim._storage.replacement import check_output, writing
from gpusim._storage.sealed import seal, unseal_bytes, write_sealed
from gpusim._streams import note
from gpusim._words import counted
from gpusim.physics._water import Floats

_SAME_SUM = 1e-12  # relative
_MANY_SHORT_STEPS = 10
_COUNTING_TAKES = threading.Lock()


class Boxes:
    """The realizations of a case in memory, which you advance, read, change and copy in a loop of your own.

    >>> boxes = Boxes(gpusim.example("hall-small"))
    >>> boxes.advance("10 min")
    >>> boxes["rain_water_content"].mean()

    They start at time 0, and no file is written. Advancing them to the case's output times gives the bits of
    `run`. `time.end` only sizes the default grid, and you may go beyond it. A call that fails or is
    interrupted changes nothing. Boxes that start from one seed, and those that are pickled or saved, share
    their random numbers. For independent ones, use `take` or another seed.

    `len(boxes)` is their number. `boxes[name]` has a value for each box, of any time series or event time
    that a result can have, or of `set_water`: the water that `set` has added, less what it took, in kg m-3.
    `boxes["bin_count_rate"]` and `boxes["bin_mass_rate"]` are (box, bin). With `[clouds]`, the
    realizations of one cloud follow those of the last, and `boxes["cloud"]` is each box's cloud.

    With `[column]` they are columns. The bins are then (column, level, bin), and a box's time series are
    (column, level). `boxes["surface_rain"]` and the other variables of a whole column have a value for each,
    `boxes["surface_bin_count"]` and `boxes["surface_bin_mass"]` are (column, bin), and `boxes["height"]` has
    the levels' heights.

    Args:
        case: What to simulate. It must have neither `[sweep]` nor `[rare]`.
        backend: "auto", "cuda", "cpu" or "numpy". If a named backend cannot run, that is an error.
        threads: The threads of the cpu backend. By default, every core that the process may use.
        device: The GPU that holds them. By default, the first that works.
    """

    def __init__(
        self, case: Case, backend: str = "auto", threads: int | None = None, *, device: int | None = None
    ) -> None:
        require_case(case)
        options = _options(backend, threads, device)
        if case.sweep:
            raise InputError(
                "This case has a [sweep] table, and Boxes hold one case. Remove it with sweep=None."
            )
        if case.rare.probability:
            raise InputError(
                "This case has a [rare] table, and Boxes hold a plain ensemble. Remove it with rare=None, "
                "or search for the event with gpusim.run."
            )
        if (seed := case.ensemble.seed) is None:
            case = case.replace({"ensemble.seed": (seed := draw_seed())})
        model = Model.of(case, build_tables(case))
        size = box_count(case) * model.tables.rows
        opened = _backend_for(case, model, size, options)
        origins = (
            Origins.of(case, model, slice(0, case.clouds.count), options.threads) if case.clouds else None
        )
        self._hold(
            case, options, View(opened, opened.start(model, seed, case.ensemble.first, size, origins), 0.0)
        )
        for text in notices_about(case, model.tables):
            note(text)

    def _hold(self, case: Case, options: Options, now: View, takes: int = 0) -> None:
        self._case, self._options, self._takes = case, options, takes
        self._output_times = output_times(case)
        self._short_steps = 0  # of a column's fall
        self._told: set[str] = set()  # the kinds of notice that have been given
        self._now = now  # each change replaces it in one step

    def __len__(self) -> int:
        return self._now.resident.size // self._now.resident.model.tables.rows

    @property
    def case(self) -> Case:
        """The case that they started from, with its seed."""
        return self._case

    @property
    def backend(self) -> str:
        """The name of the backend that holds them."""
        return self._now.backend.name

    @property
    def algorithm(self) -> str:
        """The one that runs, "exact" or "leap"."""
        return ALGORITHMS[self._now.resident.model.tables.algorithm].family

    @property
    def time(self) -> float:
        """The seconds since the start."""
        return self._now.time

    @property
    def volume(self) -> float:
        """Of each box, or of each level of a column, in m^3."""
        return self._now.resident.model.tables.grid.volume

    @property
    def mass_edges(self) -> Floats:
        """The droplet masses at the edges of the bins, in kg."""
        return read_only(self._now.resident.model.tables.grid.mass_edges)

    @property
    def counts(self) -> Floats:
        """The droplets as (box, bin), read-only. A box that has stopped, as by `time.stop`, has NaN."""
        return self._seen().bins[0]

    @property
    def masses(self) -> Floats:
        """Their water in kg, likewise."""
        return self._seen().bins[1]

    def __getitem__(self, name: str) -> NDArray:
        return self._seen().variable(name)

    __iter__ = None  # or Python would ask for boxes[0], boxes[1] and so on

    def advance(self, duration: float | str | None = None, *, until: float | str | None = None) -> None:
        """Lets time pass in every box.

        Args:
            duration: How long, in seconds or as in "1 min".
            until: Or else the time to go to.
        """
        now, (time, time_lost) = self._now, self._destination(duration, until)
        resident = now.resident
        if time > now.time:
            self._heed_short_steps(time - now.time)
            resident = now.backend.copy(resident)
            drive_to_end([Driver(now.backend, resident, np.array([time]))])
        self._now = View(now.backend, resident, time, time_lost)

    def _heed_short_steps(self, duration: float) -> None:
        column = self._now.resident.model.tables.column
        if column and is_short_step(column, duration) and duration < column.step:
            self._short_steps += 1
            if self._short_steps >= _MANY_SHORT_STEPS:
                self._tell_once(
                    "steps", [short_steps_in_words(column, "advance cuts the fall into", duration)]
                )

    def _destination(self, duration: float | str | None, until: float | str | None) -> tuple[float, float]:
        """The time, and what rounding has taken from it."""
        now = self._now
        if until is not None and duration is None:
            if (time := parse_duration(until, "until")) < now.time * (1 - _SAME_SUM):
                raise InputError(
                    f"until is {time:.17g} s, but the boxes are at {now.time:.17g} s and cannot go back."
                )
            return max(time, now.time), 0.0
        if duration is None or until is not None:
            raise InputError("advance takes either a duration or until.")
        terms = now.time, now.time_lost, parse_duration(duration, "duration")
        time, later = math.fsum(terms), self._output_times[self._output_times > now.time]
        # Durations that add up to an output time but for rounding must give the bits of a run.
        if (near := later[np.abs(later - time) <= _SAME_SUM * time]).size:
            return float(near[0]), 0.0
        return max(time, now.time), math.fsum((*terms, -max(time, now.time)))

    def set(self, counts: ArrayLike, masses: ArrayLike) -> None:
        """Replaces the droplets of every box. Running totals and event times that have passed are kept.

        The arrays are checked as a whole. A refusal names the box and the bin, and changes nothing.

        Args:
            counts: The droplets as (box, bin), in an array of NumPy or CuPy. An open box needs whole numbers.
            masses: Their water in kg. Each bin's mean must lie between its `mass_edges`. In both arrays, a
                box that has stopped must stay NaN.
        """
        now, model = self._now, self._now.resident.model
        column = model.tables.column
        shape = len(self), *([column.levels] if column else []), model.tables.grid.bins
        arrays = (
            refusals.checked_array(counts, "counts", shape),
            refusals.checked_array(masses, "masses", shape),
        )
        refusals.check_may_set(model)
        resident, verdicts = now.backend.refill(now.resident, *arrays, now.time)
        refusals.check_verdicts(model, verdicts, *arrays, lambda: now.present)
        self._tell_once("fractions", refusals.doubts_about_fractions(model, verdicts))
        self._now = View(now.backend, resident, now.time, now.time_lost)

    def take(self, indices: ArrayLike) -> "Boxes":
        """Returns new boxes that are copies of these, which stay as they are.

        Every copy keeps its past, and gets random numbers of its own. So it differs from its parent, from the
        other copies and from those of another call. A script that is run again gets the same ones.

        Args:
            indices: The box that each copy comes from, as in [0, 0, 3]; or a mask of the boxes to copy.
        """
        now, old = self._now, self._now.resident
        parents = refusals.checked_parents(indices, len(self))
        parents = (np.arange(old.model.tables.rows)[:, None] * len(self) + parents).ravel()
        refusals.check_room(old.model, len(parents), on_host=self.backend != "cuda")
        with _COUNTING_TAKES:
            takes, self._takes = self._takes, self._takes + 1
        lineage = struct.pack("<3Qd", old.seed, old.first, takes, now.time) + parents.astype("<i8").tobytes()
        seed = seed_from(lineage)
        copies = object.__new__(Boxes)
        copies._hold(
            self._case,
            self._options,
            View(now.backend, now.backend.take(old, parents, seed, now.time), now.time, now.time_lost),
        )
        copies._told = self._told
        return copies

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Writes them to an HDF5 file, whole or not at all, for `open_boxes`.

        Args:
            path: The file.
            overwrite: Whether to replace one that exists.
        """
        check_output(target := user_path(path), overwrite, as_hdf5=True)
        header, arrays = self._saved().encoded()
        with writing(target) as temporary:
            write_sealed(temporary, header, arrays)

    def __reduce__(self) -> tuple[Callable[..., "Boxes"], tuple[Any, ...]]:
        options = self._options
        return _unpickled, (seal(*self._saved().encoded()), options.backend, options.threads, options.devices)

    def __repr__(self) -> str:
        bins = counted(len(self.mass_edges) - 1, "bin")
        where = f"at {self.time:g} s, on {self.backend}"
        column = self._now.resident.model.tables.column
        size = (
            f"{counted(len(self), 'column')} of {counted(column.levels, 'level')}"
            if column
            else f"{len(self):,}"
        )
        return f"<gpusim.Boxes: {size} of {self.volume:.4g} m^3 with {bins}, {where}>"

    def _saved(self) -> SavedBoxes:
        now = self._now
        return SavedBoxes(self._case, now.backend.read(now.resident), now.time, now.time_lost, self._takes)

    def _seen(self) -> View:
        """Mishaps are told when something is read, so that advancing on a GPU fetches nothing."""
        with_outflow, unphysical = mishaps_in(self._now.ledgers, self._now.resident.model.tables.rows)
        self._tell_once("outflow", mishaps_in_words(with_outflow, 0))
        self._tell_once("unphysical", mishaps_in_words(0, unphysical))
        return self._now

    def _tell_once(self, kind: str, notices: Iterable[str]) -> None:
        for text in () if kind in self._told else notices:
            self._told.add(kind)
            note(text)


def boxes_showing(case: Case, now: View) -> Boxes:
    """For a function that scores them. The run gives the notices."""
    boxes = object.__new__(Boxes)
    boxes._hold(case, Options(now.backend.name), now)
    boxes._told.add("outflow")
    return boxes


def open_boxes(
    path: PathLike, backend: str = "auto", threads: int | None = None, *, device: int | None = None
) -> Boxes:
    """Returns the `Boxes` that `Boxes.save` wrote. On any backend they go on as the saved ones would have.

    Args:
        path: The file.

    The other arguments are those of `Boxes`.
    """
    options = _options(backend, threads, device)
    return _restored(read_boxes(resolved(path)), options)


def _unpickled(content: bytes, backend: str, threads: int | None, devices: tuple[int] | None) -> Boxes:
    """Pickles name this function, so it must keep its name and its place."""
    saved, options = (
        SavedBoxes.decoded(*unseal_bytes(content, "A pickle of boxes")),
        Options(backend, threads, devices),
    )
    try:
        choose(backend, Workload(), threads, devices, "first")
    except GpusimError as error:
        note(f"{error} The boxes take another backend, which gives the same bits.")
        options = Options(threads=threads)
    return _restored(saved, options)


def _restored(saved: SavedBoxes, options: Options) -> Boxes:
    boxes, opened = (
        object.__new__(Boxes),
        _backend_for(saved.case, saved.state.model, saved.state.size, options),
    )
    boxes._hold(
        saved.case, options, View(opened, opened.write(saved.state), saved.time, saved.time_lost), saved.takes
    )
    return boxes


def _options(backend: str, threads: int | None, device: int | None) -> Options:
    options = parse_options(backend=backend, threads=threads, devices=device)
    if len(options.devices or ()) > 1:
        raise InputError(f"Boxes lie on one GPU, so device must be one number, not {device!r}.")
    return options


def _backend_for(case: Case, model: Model, size: int, options: Options) -> Backend:
    algorithm = ALGORITHMS[model.tables.algorithm]
    cost = cost_of_realization(algorithm, model.tables, case.time.end)
    work = Workload.of([(algorithm.name, size, cost / model.tables.rows)])
    choice = choose(options.backend, work, options.threads, options.devices, "first")
    refusals.check_room(model, size, on_host=choice.name != "cuda")
    return choice.open()[0]
