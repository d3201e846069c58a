"""Runs the study's ensembles, each once, and reads the reference data."""

import hashlib
import tomllib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import gpusim
from gpusim._examples import example_text

CHECKOUT = Path(__file__).resolve().parents[2]
DATA = CHECKOUT / "tests" / "data"
_MOST_TRIAL_DROPLETS, _MOST_TRIAL_REALIZATIONS = 2000, 8


def reference(name: str) -> np.ndarray:
    return np.genfromtxt(DATA / f"{name}.csv", None, delimiter=",", names=True, encoding="utf-8")


def example(name: str, **tables: Any) -> gpusim.Case:
    """Each table given replaces the example's own, and None removes it."""
    tables = tomllib.loads(example_text(name)) | tables
    return gpusim.Case(**{key: table for key, table in tables.items() if table is not None})


def until(event: str, name: str, **tables: Any) -> gpusim.Case:
    """An example that is followed to the event, however long that takes."""
    return example(name, time={"end": 1e9, "stop": event}, **tables)


@dataclass(frozen=True)
class Study:
    work: Path
    figures: Path
    threads: int | None = None
    hall_davis: Path | None = None
    # Shrinks every ensemble, to show that the study runs. Its numbers then mean nothing.
    trial: bool = False

    def run(self, name: str, case: gpusim.Case) -> gpusim.Result:
        """The folder is named after the case, so a changed case never meets an old result."""
        if self.trial:
            case = _shrunk(case)
        path = self.work / hashlib.sha256(case.to_json().encode()).hexdigest()[:16] / f"{name}.h5"
        path.parent.mkdir(parents=True, exist_ok=True)
        gpusim.run(case, path, backend="cpu", threads=self.threads, quiet=True)
        return gpusim.open_result(path)

    def seeded(
        self, name: str, case: gpusim.Case, realizations: int, changes: Mapping[str, Any], spectra: int = 0
    ) -> gpusim.Case:
        """The seed comes from the name: nobody chose it, and ensembles are independent."""
        ensemble = {"realizations": realizations, "seed": zlib.crc32(name.encode())}
        case = case.replace(changes, ensemble=ensemble, output={"spectra": spectra, "final_state": False})
        return _shrunk(case) if self.trial else case

    def ensemble(
        self, name: str, case: gpusim.Case, realizations: int, changes: Mapping[str, Any], spectra: int = 0
    ) -> gpusim.Result:
        return self.run(name, self.seeded(name, case, realizations, changes, spectra))


def _shrunk(case: gpusim.Case) -> gpusim.Case:
    changes = {"ensemble.realizations": min(case.ensemble.realizations, _MOST_TRIAL_REALIZATIONS)}
    # The exponential law's ensembles are about their size, and are quick at any.
    if (case.box.droplets or 0) > _MOST_TRIAL_DROPLETS and case.method.removal != "exponential":
        changes["box.droplets"] = _MOST_TRIAL_DROPLETS
    return case.replace(changes)
