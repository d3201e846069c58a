"""OUT.h5.parts/: the plan of an unfinished run, and its units' checkpoints and finished parts.

Everything lies in a folder named by the plan's token. So a process whose plan has been finished or replaced
by another finds its folder gone, and cannot write into the new one.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpusim._case.case import stored_json
from gpusim._case.clouds import Clouds
from gpusim._errors import DamagedFile, GpusimError
from gpusim._model.model import Tables
from gpusim._storage import atomic, encoding
from gpusim._storage.cloud_arrays import write_clouds
from gpusim._storage.netcdf import new_file
from gpusim._storage.plan import Base, Plan
from gpusim._storage.result_file import reading
from gpusim._storage.sealed import Arrays, Header, seal, unseal, write_sealed
from gpusim._storage.unit_file import Snapshot
from gpusim._storage.versions import FORMAT_1_ALGORITHM, FORMAT_VERSION

# Nothing else can be read without the plan, so there are two.
_PLAN_COPIES = ("plan.h5", "plan-copy.h5")
_CLOUDS = "clouds.h5"
_UNIT_FILE = re.compile(r"(part|checkpoint|previous)-(\d+)\.h5")


def parts_folder(result_path: Path) -> Path:
    return result_path.with_name(result_path.name + ".parts")


def _read_plan_file(folder: Path, with_arrays: bool) -> tuple[Header, Arrays]:
    for name in _PLAN_COPIES:
        with suppress(DamagedFile, FileNotFoundError):
            return unseal(folder / name, with_arrays=with_arrays)
    if not folder.exists():
        raise FileNotFoundError(folder)
    raise DamagedFile(f"Both copies of the plan in {folder} are damaged, so its work cannot be used.")


def _read_tables(folder: Path) -> Tables:
    # The kernels need arrays that are aligned.
    arrays = _read_plan_file(folder, with_arrays=True)[1]
    return encoding.decode_tables({name: array.copy() for name, array in arrays.items()})


def _write_cloud_file(clouds: Clouds, path: Path) -> None:
    with new_file(path) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        write_clouds(file, clouds)


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []


def _is_plan(path: Path) -> bool:
    return bool(re.fullmatch("[0-9a-f]{16}", path.name)) and not path.is_file() and not path.is_symlink()


def plan_folders(result_path: Path) -> list[Path]:
    """The one that there is, or none."""
    return list(filter(_is_plan, _entries(parts_folder(result_path))))


def _folder_mode(result_path: Path) -> int:
    """Whoever may not read a result may not read the work that extends it."""
    try:
        mode = result_path.stat().st_mode
    except OSError:
        return 0o777
    return 0o700 | 0o070 * bool(mode & 0o040) | 0o007 * bool(mode & 0o004)


def discard_plan(folder: Path) -> None:
    atomic.remove_folder(folder, trash_in=folder.parents[1])
    atomic.remove_if_empty(folder.parent)  # someone may have published the next plan already


class Parts:
    def __init__(self, result_path: Path, plan: Plan) -> None:
        self.plan, self._result_path = plan, result_path
        self.folder = parts_folder(result_path) / plan.token

    @classmethod
    def find(cls, result_path: Path) -> "Parts | None":
        for folder in plan_folders(result_path):
            with suppress(FileNotFoundError):
                return cls(result_path, _read_plan(folder))
        return None

    def publish(self, tables: Tables) -> bool:
        """False if another process published its plan first."""
        plan = self.plan
        header = {
            "case": stored_json(plan.case),
            "times": plan.times.tolist(),
            "boundaries": plan.boundaries.tolist(),
            "cloud_boundaries": plan.cloud_boundaries.tolist(),
            "cost": plan.cost,
            "base": plan.base and asdict(plan.base),
            "replaces": plan.replaces,
            "algorithm": plan.algorithm,
            "stream_version": plan.stream_version,
        }
        content = seal(header, encoding.encode_tables(tables))
        files: dict[str, Any] = {f"{plan.token}/{name}": content for name in _PLAN_COPIES}
        if plan.case.clouds:
            files[f"{plan.token}/{_CLOUDS}"] = partial(_write_cloud_file, plan.case.clouds)
        if atomic.publish_folder(self.folder.parent, files, _folder_mode(self._result_path)):
            return True
        if (entries := _entries(self.folder.parent)) and not any(map(_is_plan, entries)):
            raise GpusimError(f"{self.folder.parent} holds files that gpusim did not write. Move them away.")
        return False

    def check_writable(self) -> None:
        """Raises the OSError that saving would, here or beside the result."""
        for folder in (self.folder, self.folder.parents[1]):
            probe = atomic.temporary_name(folder)
            probe.touch()
            probe.unlink()

    def tables(self) -> Tables:
        return _read_tables(self.folder)

    def saved(self) -> tuple[set[int], set[int]]:
        """The units that have a finished part, and the others that have a checkpoint."""
        files = [found for path in self.folder.iterdir() if (found := _UNIT_FILE.fullmatch(path.name))]
        finished = {int(found[2]) for found in files if found[1] == "part"}
        return finished, {int(found[2]) for found in files} - finished

    def is_finished(self, index: int) -> bool:
        return self._path("part", index).exists()

    def save(self, index: int, snapshot: Snapshot) -> None:
        checkpoint, previous = self._path("checkpoint", index), self._path("previous", index)
        target = self._path("part", index) if snapshot.finished else checkpoint
        with atomic.replacing(target, previous=None if snapshot.finished else previous) as temporary:
            write_sealed(temporary, snapshot.header, snapshot.arrays)
        if snapshot.finished:
            checkpoint.unlink(missing_ok=True)
            previous.unlink(missing_ok=True)

    def checkpoint(self, index: int, notice: Callable[[str], None]) -> tuple[Header, Arrays] | None:
        """A unit's newest that is sound."""
        for kind, remedy in (
            ("checkpoint", "going back to the previous checkpoint, if there is one"),
            ("previous", "computing its realizations again"),
        ):
            try:
                return unseal(self._path(kind, index))
            except FileNotFoundError:
                continue
            except DamagedFile as error:
                notice(f"{error}; {remedy}.")
                # Left there, it would take the sound one's place at the next save.
                self._path(kind, index).unlink(missing_ok=True)
        return None

    def read_part(self, index: int) -> tuple[Header, Arrays]:
        return unseal(self._path("part", index))

    def drop_part(self, index: int) -> None:
        self._path("part", index).unlink(missing_ok=True)

    def peek(self, index: int) -> Header | None:
        """The header of a unit's newest sound file. It changes nothing, so it is safe beside a run."""
        for kind in ("part", "checkpoint", "previous"):
            with suppress(FileNotFoundError, DamagedFile):
                return unseal(self._path(kind, index), with_arrays=False)[0]
        return None

    def _path(self, kind: str, index: int) -> Path:
        return self.folder / f"{kind}-{index:06d}.h5"


def _read_plan(folder: Path) -> Plan:
    header, _ = _read_plan_file(folder, with_arrays=False)
    return Plan(
        case=encoding.decode_case(
            header["case"], lambda: _read_tables(folder), partial(reading, folder / _CLOUDS)
        ),
        times=np.array(header["times"], float),
        boundaries=np.array(header["boundaries"]),
        cloud_boundaries=np.array(header.get("cloud_boundaries", [0, 1])),
        cost=header["cost"],
        base=header["base"] and Base(**header["base"]),
        replaces=header["replaces"],
        algorithm=header.get("algorithm", FORMAT_1_ALGORITHM),
        stream_version=header["stream_version"],
        token=folder.name,
    )
