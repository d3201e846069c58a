"""The variables of a result with [rare]."""

import h5py
import numpy as np

from gpusim._case import Case
from gpusim._method.rare.evidence import Evidence
from gpusim._method.rare.replicate import step_times
from gpusim._storage import netcdf
from gpusim._storage.parts import Parts
from gpusim._storage.result_variables import variables_of


def has_rare(file: h5py.File) -> bool:
    return "probability" in file


def evidence_in(file: h5py.File, case: Case, times: np.ndarray) -> Evidence:
    names = ("replicate_probability", "step_probability", "step_families")
    return Evidence(case, times, *(file[name][()] for name in names))


class ReplicateWriter:
    def __init__(self, file: h5py.File, parts: Parts, base: h5py.File | None) -> None:
        self._file, self._parts, self._base, self._plan = file, parts, base, parts.plan
        self._rows = {
            name: netcdf.dataset_in(file, name)
            for name, each in variables_of(parts.plan.case).items()
            if len(each.dimensions) > 1
        }
        self.backends: set[str] = set()

    def add(self, index: int) -> None:
        if self._base and not self._plan.needs_computing(index):
            rows = {name: self._base[name][index] for name in self._rows}
        else:
            header, arrays = self._parts.read_part(index)
            self.backends.update(header["backends"])
            rows = dict(arrays)
        for name, dataset in self._rows.items():
            netcdf.write_block(dataset, (slice(index, index + 1),), rows[name])

    def finish(self) -> list[str]:
        case, file = self._plan.case, self._file
        evidence = evidence_in(file, case, self._plan.times)
        estimate = evidence.at_outputs
        for name, values in {
            "realization": case.ensemble.first + np.arange(case.ensemble.realizations),
            "step_time": step_times(case),
            "path": np.arange(case.rare.paths or 0),
            "probability": estimate.mean,
            "probability_lower": estimate.lower,
            "probability_upper": estimate.upper,
            "probability_trusted": evidence.trusted()[0].astype(np.int64),
        }.items():
            netcdf.write_block(netcdf.dataset_in(file, name), (), values)
        return list(evidence.doubts())
