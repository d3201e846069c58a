"""Streams a run's finished parts, and the result that it extends, into the result file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim._errors import DamagedFile
from gpusim._method import ALGORITHMS
from gpusim._method.state import COUNT, MASS
from gpusim._model.model import Tables
from gpusim._quantities import MILESTONES, SERIES, variables_with
from gpusim._storage import encoding, netcdf
from gpusim._storage.bin_statistics import BinMoments
from gpusim._storage.packed_state import StateWriter, state_in_result
from gpusim._storage.parts import Parts
from gpusim._storage.plan import kept_realizations
from gpusim._storage.result_file import labels_checksum, text_checksum
from gpusim._storage.sealed import append_seal
from gpusim._storage.unit_file import SavedUnit
from gpusim._storage.versions import FORMAT_VERSION, gpusim_version
from gpusim.physics._water import radius_of_mass

# A checksum of the whole makes a small result many times quicker to check, which a large sweep needs.
_LARGEST_SEALED = 1 << 24


class DamagedParts(Exception):
    """These units must be computed again."""

    def __init__(self, errors: dict[int, DamagedFile]) -> None:
        self.errors = errors


@dataclass
class Mishaps:
    """Counts of the realizations that the user must hear about."""

    with_outflow: int = 0
    unphysical: int = 0


def write_result(
    path: Path, parts: Parts, tables: Tables, base: h5py.File | None, between_units: Callable[[], None]
) -> Mishaps:
    damaged = {}
    with netcdf.new_file(path) as file:
        writer = _Writer(file, parts, tables, base)
        for index in range(parts.plan.units):
            between_units()
            try:
                writer.add(index)
            except DamagedFile as error:
                damaged[index] = error  # carry on, so that one pass finds them all
        if damaged:
            raise DamagedParts(damaged)
        writer.finish()
    if path.stat().st_size < _LARGEST_SEALED:
        append_seal(path)
    return writer.mishaps


class _Writer:
    def __init__(self, file: h5py.File, parts: Parts, tables: Tables, base: h5py.File | None) -> None:
        self._file, self._parts, self._tables, self._base = file, parts, tables, base
        self._plan, self._case, grid = parts.plan, parts.plan.case, tables.grid
        lengths = {
            "time": len(self._plan.times),
            "realization": self._case.ensemble.realizations,
            "kept": kept_realizations(self._case),
            "edge": grid.bins + 1,
            "bin": grid.bins,
        }
        self._datasets = netcdf.define_variables(file, variables_with(self._case.output.variables), lengths)
        self._state = (
            StateWriter(file, lengths["realization"], grid.bins, self._plan.algorithm)
            if self._case.output.final_state
            else None
        )
        self._moments = BinMoments(lengths["time"], grid.bins)
        self._backends: set[str] = set()
        self.mishaps = Mishaps()
        if base:
            self._moments.add_result(base)
            self._backends.update(base.attrs["backend"].split(", "))

    def add(self, index: int) -> None:
        plan, case = self._plan, self._case
        members = plan.members(index)
        kept = slice(members.start, members.start + plan.kept(index))
        indices = case.ensemble.first + np.arange(members.start, members.stop)
        self._write("realization", members, indices)
        self._write("kept", kept, indices[: plan.kept(index)])

        inherited = plan.inherited_outputs(index)
        by_time = dict.fromkeys(case.output.variables, members) | {"bin_count": kept, "bin_mass": kept}
        part = self._parts.read_part(index) if plan.needs_computing(index) else None
        if part:
            self._add_part(part, members)
        else:
            self._add_inherited(members)
        for name, rows in by_time.items():
            values = self._values(name, part) if part else None
            if self._base and inherited:
                earlier = self._base[name][rows]
                values = earlier if values is None else np.concatenate([earlier, values], axis=1)
            self._write(name, rows, values)

    def _add_part(self, part: SavedUnit, members: slice) -> None:
        self._backends.update(part.effort.backends)
        self._moments.add_unit(part.statistics)
        ledgers = part.state.ledgers
        self.mishaps.with_outflow += int(np.count_nonzero(ledgers["outflow"]))
        self.mishaps.unphysical += int(np.count_nonzero(ledgers["unphysical_bin"] >= 0))
        for name in MILESTONES:
            self._write(name, members, ledgers[name])
        if self._state:
            self._state.write(members, part.state)

    def _values(self, name: str, part: SavedUnit) -> NDArray:
        if name not in SERIES:
            return part.trajectories.swapaxes(0, 1)[..., COUNT if name == "bin_count" else MASS]
        observed = part.observations[SERIES[name].observed]
        return SERIES[name].values(observed, self._tables.grid.volume) if any(observed.strides) else observed

    def _add_inherited(self, members: slice) -> None:
        assert self._base
        for name in MILESTONES:
            self._write(name, members, self._base[name][members])
        if self._state:
            self._state.write(members, state_in_result(self._base, members, self._plan.algorithm))

    def _write(self, name: str, rows: slice, values: NDArray | None) -> None:
        # HDF5 reads zeros where nothing was written.
        if values is not None and values.size and (name not in SERIES or values.any()):
            values = np.ascontiguousarray(values)
            netcdf.ensure_headroom()
            self._datasets[name][rows] = values

    def finish(self) -> None:
        grid = self._tables.grid
        radius_edges = radius_of_mass(grid.mass_edges)
        whole = {
            "time": self._plan.times,
            "edge": np.arange(grid.bins + 1),
            "bin": np.arange(grid.bins),
            "mass_edges": grid.mass_edges,
            "radius_edges": radius_edges,
            "radius": np.sqrt(radius_edges[:-1] * radius_edges[1:]),
            "volume": grid.volume,
            **self._moments.variables(grid),
        }
        for name, values in whole.items():
            netcdf.ensure_headroom()
            self._datasets[name][()] = values
        group = self._file.create_group("tables")
        for name, array in encoding.encode_tables(self._tables).items():
            netcdf.checked_dataset(group, name, array.shape, data=array)
        case = self._case.to_json()
        texts = {
            "gpusim_version": gpusim_version(),
            "backend": ", ".join(sorted(self._backends)),
            "algorithm": ALGORITHMS[self._plan.algorithm].family,
            "case": case,
            "run_id": self._plan.token,
            "coordinates": "radius",
        }
        self._file.attrs.update(
            format_version=FORMAT_VERSION,
            stream_version=ALGORITHMS[self._plan.algorithm].stream_version,
            **texts,
            case_crc32=text_checksum(case),
            labels_crc32=labels_checksum(texts, variables_with(self._case.output.variables)),
        )
