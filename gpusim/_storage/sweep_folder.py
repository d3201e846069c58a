"""The folder of a sweep: its points' results, and the record of its seed and of which points it has."""

import json
from pathlib import Path
from typing import Any

from gpusim._errors import DamagedFile, InputError
from gpusim._storage import atomic
from gpusim._storage.versions import FORMAT_VERSION, check_format

_RECORD = "sweep.json"


def _record_content(seed: int, identities: list[str]) -> bytes:
    return json.dumps({"format_version": FORMAT_VERSION, "seed": seed, "points": identities}).encode()


class SweepFolder:
    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, but a sweep's output is a folder.")
        self._points = path / "points"
        self._record = self._points / _RECORD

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
        if self._read() == {"seed": seed, "points": identities}:
            return
        try:
            with atomic.replacing(self._record) as temporary:
                temporary.write_bytes(_record_content(seed, identities))
        except OSError as error:
            raise atomic.write_error(self._record, error) from error

    def _read(self) -> dict[str, Any]:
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
