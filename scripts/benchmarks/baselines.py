"""Compiles baselines.cpp for this processor, and times it."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from cases import END, SHIMA_DECAY_RATE, Timing, per_collision, standard_case

from gpusim._backends.compiled import describe, table_arrays
from gpusim._backends.sources import kernels_folder
from gpusim._method import build_tables
from gpusim._model.model import Model, Tables
from gpusim._quantities import LEDGER


class Baselines:
    def __init__(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder, "baselines.so")
            flags = ["-std=c++17", "-O3", "-march=native", "-ffp-contract=off", "-fno-math-errno"]
            source = Path(__file__).with_suffix(".cpp")
            compiler = shlex.split(os.environ.get("CXX") or "c++")
            subprocess.run(
                [*compiler, *flags, "-shared", "-fPIC", "-I", kernels_folder(), source, "-o", library],
                check=True,
            )
            self._library = ctypes.CDLL(str(library))

    def droplet_by_droplet(self, method: str, droplets: int, realizations: int) -> Timing:
        rate, end = ctypes.c_double(SHIMA_DECAY_RATE / droplets), ctypes.c_double(END)
        made: list[int] = []

        def work() -> int:
            made.extend(
                self._call(f"droplets_by_{method}", each, droplets, rate, end) for each in range(realizations)
            )
            return sum(made)

        return per_collision(work)._replace(remark=count_error(droplets, droplets - np.array(made)))

    def direct_method(self, droplets: float) -> Timing:
        _, record, _arrays = _one_realization(droplets)
        return per_collision(lambda: self._call("direct_method", record.ctypes))

    def floor(self, collisions: int) -> Timing:
        """On a box too large to run short, with pairs drawn by their initial rates."""
        tables, record, _arrays = _one_realization(1e11)
        counts = tables.cloud.counts
        rates = np.tril(tables.kernel[1::2, 1::2] * np.outer(counts, counts), -1)
        drawn = np.random.default_rng(1).choice(rates.size, 4096, p=rates.ravel() / rates.sum())
        pairs = np.column_stack(np.unravel_index(drawn, rates.shape)).astype(np.int32)
        arguments = record.ctypes, pairs.ctypes, len(pairs), ctypes.c_int64(collisions)
        return per_collision(lambda: self._call("floor_without_selection", *arguments))

    def _call(self, name: str, *arguments: object) -> int:
        function = getattr(self._library, name)
        function.restype = ctypes.c_int64
        return function(*arguments)


def count_error(droplets: int, final_counts: np.ndarray) -> str:
    """The mean final count against the binomial law."""
    survival = np.exp(-SHIMA_DECAY_RATE * END)
    expected = 1 + (droplets - 1) * survival
    standard_error = final_counts.std(ddof=1) / np.sqrt(len(final_counts))
    return f"{final_counts.mean() / expected - 1:+.1%} ± {standard_error / expected:.1%}"


def _one_realization(droplets: float) -> tuple[Tables, np.ndarray, dict[str, np.ndarray]]:
    """Its tables, its record, and the arrays that the record points to."""
    case = standard_case("golovin", droplets, 1)
    tables = build_tables(case)
    arrays = table_arrays(tables) | {"bins": np.zeros((tables.grid.bins, 2)), "ledgers": np.zeros(1, LEDGER)}
    record = describe(Model.of(case, tables), {name: array.ctypes.data for name, array in arrays.items()})
    record["seed"], record["size"], record["until"] = case.ensemble.seed, 1, END
    return tables, record, arrays
