"""The portable build, cross-compiled for Arm and emulated. There, multiply and add are fused by default."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gpusim._backends.compiled import describe, table_arrays
from gpusim._backends.cpu import CpuBackend
from gpusim._backends.sources import kernels_folder
from gpusim._method.start import Origins
from gpusim._quantities import LEDGER
from tests.support.cases import CLOUD, small_case
from tests.support.probes import build_script
from tests.support.units import blank_unit, simulate

COMPILER, EMULATOR = "aarch64-linux-gnu-g++", "qemu-aarch64"


def final_state_on_arm(case, folder, *flags):
    program = folder / "driver"
    source = Path(__file__).with_name("arm_driver.cpp")
    options = [*build_script()["COMMON_FLAGS"], *flags, "-static"]
    subprocess.run([COMPILER, *options, "-I", kernels_folder(), source, "-o", program], check=True)

    unit, memory, offsets = blank_unit(case), bytearray(1024), {}
    state = {
        "bins": np.zeros((unit.size, unit.model.tables.grid.bins, 2)),
        "ledgers": np.zeros(unit.size, LEDGER),
    }
    state["bins"][0] = Origins.of_model(unit.model).expected
    for name, array in (table_arrays(unit.model.tables) | state).items():
        memory += bytes(-len(memory) % 64)
        offsets[name] = len(memory)
        memory += array.tobytes()
    record = describe(unit.model, {name: 0xA5 << 56 | offset for name, offset in offsets.items()})
    record["seed"], record["size"], record["until"] = unit.seed, unit.size, case.time.end
    memory[: record.nbytes] = record.tobytes()
    after = subprocess.run([EMULATOR, program], input=memory, capture_output=True, check=True).stdout
    return [after[offsets[name] :][: array.nbytes] for name, array in state.items()]


@pytest.mark.skipif(
    not (shutil.which(COMPILER) and shutil.which(EMULATOR)), reason=f"needs {COMPILER} and {EMULATOR}"
)
def test_arm_gives_the_same_bits(tmp_path):
    tables = {"initial": CLOUD, "collisions": {"kernel": "hall"}, "method": {"counts": "poisson"}}
    case = small_case(**tables, box={"droplets": 5000}, time={"end": 4000})
    here = simulate(CpuBackend(1), case)
    expected = [here.bins.tobytes(), here.ledgers.tobytes()]
    assert final_state_on_arm(case, tmp_path) == expected
    assert final_state_on_arm(case, tmp_path, "-ffp-contract=fast") != expected
