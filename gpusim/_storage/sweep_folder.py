"""The folder of a sweep: its points' results, and the record of its seed and of which points it has."""

import csv
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpusim._errors import DamagedFile, InputError
from gpusim._paths import resolved
from gpusim._storage import atomic
from gpusim._storage.parts import parts_folder
from gpusim._storage.replacement import (
    check_replacement,
    refuse_all_but_folder,
    refuse_irreplaceable,
    refuse_special_file,
)
from gpusim._storage.result_file import reading
from gpusim._storage.versions import FORMAT_VERSION, check_format

_RECORD = "sweep.json"
# Present from when points start to change until the summary has caught up.
_CHANGING = "changing.json"
_LONGEST_HEADING = 1 << 20


def _record_content(seed: int, identities: list[str]) -> bytes:
    return json.dumps({"format_version": FORMAT_VERSION, "seed": seed, "points": identities}).encode()


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path, self._points = path, path / "points"
        for folder in (path, self._points):
            refuse_all_but_folder(folder)
        self._record, self._changing = self._points / _RECORD, self._points / _CHANGING
        self._summary, self._table = path / "summary.h5", path / "summary.csv"

    def result_path(self, identity: str) -> Path:
        return self._points / f"{identity}.h5"

    def seed(self) -> int | None:
        return self._read().get("seed")

    def result_paths(self) -> list[Path]:
        return [self.result_path(identity) for identity in self._read().get("points", [])]

    def create(self, seed: int) -> int:
        """The seed of whichever process made the folder, so that shards agree when the case gives none."""
        atomic.remove_abandoned(self._points.parent)
        if not self._record.exists():
            try:
                self._points.parent.mkdir(parents=True, exist_ok=True)
                atomic.publish_folder(self._points, {_RECORD: _record_content(seed, [])})
            except OSError as error:
                raise atomic.write_error(self._points, error) from error
        return self._read().get("seed", seed)

    def record(self, seed: int, identities: list[str]) -> None:
        if self._read() != {"seed": seed, "points": identities}:
            _write(self._record, _record_content(seed, identities))

    def check_places(self, results: list[Path], overwrite: bool) -> None:
        """Only a summary of this folder's own points is replaced unasked."""
        is_a_sweep = self._record.exists() or any(path.exists() for path in results)
        for path, as_hdf5, is_summary in (
            (self._summary, True, _summarised_files),
            (self._table, False, _is_summary_table),
        ):
            refuse_irreplaceable(path, as_hdf5=as_hdf5)
            if not (is_a_sweep and is_summary(path)):
                check_replacement(path, overwrite, as_hdf5=as_hdf5)
        if self._noted() is None:
            check_replacement(self._changing, overwrite)

    def note_changes(self, results: list[Path]) -> None:
        """Takes the points that are about to be computed, since each gets its plan only in its turn."""
        stamps = {path.name: stamp for path in results if (stamp := _stamp(path))}
        if results and (stamps or self._summary.exists()):
            _write(self._changing, json.dumps({"superseded": (self._noted() or {}) | stamps}).encode())

    def note_summary(self) -> None:
        self._changing.unlink(missing_ok=True)

    def superseded(self) -> set[Path]:
        """The results that still wait to be extended or overwritten."""
        stamps = {self._points / name: stamp for name, stamp in (self._noted() or {}).items()}
        return {path for path, stamp in stamps.items() if _stamp(path) == stamp}

    def _noted(self) -> dict[str, list[int]] | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            if self._changing.is_file():
                return dict(json.loads(self._changing.read_bytes())["superseded"])
        return None

    def summary_notice(self) -> str | None:
        summarised, results = _summarised_files(self._summary), self.result_paths()
        if not summarised or not results:
            return None
        if unfinished := sum(parts_folder(path).exists() for path in results):
            reason = f"{unfinished:,} of the sweep's {len(results):,} points have unfinished work"
        elif self._noted() is not None:
            reason = "points have been changed or added since it was written"
        elif summarised != {path.name for path in results}:
            reason = "it does not list the same points as the sweep"
        else:
            return None
        return f"{self._summary} is out of date: {reason}. Run the sweep's command again to finish it."

    def _read(self) -> dict[str, Any]:
        refuse_special_file(resolved(self._record))
        try:
            record = json.loads(self._record.read_bytes())
            check_format(self._record, record["format_version"])
            return {"seed": int(record["seed"]), "points": list(record["points"])}
        except FileNotFoundError:
            return {}
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DamagedFile(
                f"{self._record} cannot be read ({error}). Remove it; "
                "with ensemble.seed in the case, nothing is lost."
            ) from error


def note_change_of_points(results: list[Path]) -> None:
    """For results that are run by themselves, and may be points of a sweep."""
    for path in results:
        if path.parent.name == "points" and path.with_name(_RECORD).is_file():
            SweepFolder(path.parents[1]).note_changes([path])


def summary_notice(folder: Path) -> str | None:
    """A sentence that says why the folder's summary is out of date, or None if it is not."""
    return SweepFolder(folder).summary_notice()


def _write(path: Path, content: bytes) -> None:
    try:
        with atomic.replacing(path) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise atomic.write_error(path, error) from error


def _stamp(path: Path) -> list[int] | None:
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns]
    return None


def _summarised_files(path: Path) -> set[str]:
    """The names of the results in a summary. Empty for any other file."""
    with suppress(InputError, FileNotFoundError), reading(path) as file:
        return {Path(name).name for name in file["file"].asstr()[()]}
    return set()


def _is_summary_table(path: Path) -> bool:
    """Whether every row names a point's result, as a table of the user's own would not."""
    with suppress(OSError, ValueError, csv.Error), path.open(encoding="utf-8", newline="") as file:
        headings = next(csv.reader([file.readline(_LONGEST_HEADING)]), [])
        rows = list(csv.DictReader(file, headings)) if headings[:1] == ["point"] else []
        return bool(rows) and all((row.get("file") or "").startswith("points/") for row in rows)
    return False
