"""The records in Python against those in C++, as each compiler lays them out."""

import numpy as np
import pytest

from gpusim._backends.sources import joined_source
from gpusim._case import schema
from gpusim._ensemble.sizing import unit_bytes
from gpusim._method import editing, exact, leap, processes, randomness, recording, records, state
from gpusim._method.leap import layout
from gpusim._method.processes import tables, turnover
from gpusim._method.workspace import STEP_FIELDS
from gpusim._model.bounds import GROUP_WIDTH
from gpusim._quantities import BLANK_LEDGER, COLLISION_KINDS, FIRST_RATE, LEDGER, OBSERVED
from tests.support.cases import small_case
from tests.support.probes import device_probe, host_probe
from tests.support.units import simulate


def doubles(names):
    return np.dtype([(name, "f8") for name in names])


RECORDS = {
    "Bin": doubles(sorted(["count", "mass"], key=lambda name: getattr(state, name.upper()))),
    "BinShape": exact.BIN_SHAPE,
    "BinPair": exact.BIN_PAIR,
    "Ledger": LEDGER,
    "Observation": doubles(OBSERVED),
    "BinStatistics": doubles(recording.STATISTICS),
    "StartedUnit": records.STARTED_UNIT,
    "Progress": records.PROGRESS,
    "LeapUnit": leap.LEAP_UNIT,
    "Diagonal": layout.DIAGONAL,
    "Processes": records.record_type(**processes._PROCESSES),
    "Turnover": records.record_type(**processes._TURNOVER),
    "FragmentClass": tables.FRAGMENT_CLASS,
    "Unit": records.UNIT,
    "ObservedUnit": records.OBSERVED_UNIT,
    "EditedUnit": records.EDITED_UNIT,
    "SurveyedUnit": records.SURVEYED_UNIT,
    "BranchedUnit": records.BRANCHED_UNIT,
    "FallingUnit": records.FALLING_UNIT,
    "Verdict": editing.VERDICT,
    "ExactUnit": exact.EXACT_UNIT,
}
KINDS = dict(zip(COLLISION_KINDS, ["kCloud", "kAutoconversion", "kAccretion", "kRain"], strict=True))
CONSTANTS = {
    "sizeof(ProcessBin)": tables.PROCESS_BIN.itemsize,
    "sizeof(BreakupCell)": tables.BREAKUP_CELL.itemsize,
    "sizeof(TurnoverGroup)": turnover.TURNOVER_GROUP.itemsize,
    "sizeof(Inflow)": 3 * 8,
    "kFalling": randomness.FALLING,
    "kSources": turnover.POPULATIONS.index("sources"),
    "kStepFields": STEP_FIELDS,
    "kBlock": layout.BLOCK,
    "kTrends": layout.TRENDS,
    "Sheet::kSlots": layout.SHEET_SLOTS,
    "kJumpFields": layout.JUMP_SLOTS,
    "kFirstRate": FIRST_RATE,
    "kGroupWidth": GROUP_WIDTH,
    **{f"k{law.title()}": index for index, law in enumerate(schema.REMOVAL_LAWS)},
    "kFractional": schema.COUNT_RULES.index("fractional"),
    "kRounded": schema.COUNT_RULES.index("rounded"),
    "kPoissonCounts": schema.COUNT_RULES.index("poisson"),
    "kAtEnd": schema.STOP_RULES.index("end"),
    "kAtOnset": schema.STOP_RULES.index("onset"),
    "kAtFirstRaindrop": schema.STOP_RULES.index("first-raindrop"),
}


def expected_values():
    """Maps C++ expressions to what Python takes them to be."""
    expected = dict(CONSTANTS)
    for record, dtype in RECORDS.items():
        expected[f"sizeof({record})"] = dtype.itemsize
        for name, (kind, offset) in dtype.fields.items():
            member = f"collisions[{KINDS[name]}]" if record == "Ledger" and name in KINDS else name
            field = f"(({record}*)words)->{member}"
            expected[f"(char*)&{field} - (char*)words"] = offset
            expected[f"sizeof({field})"] = kind.itemsize
            expected[f"sizeof(twice_if_real({field}))"] = 1 + (kind.kind == "f")
    for name, value in BLANK_LEDGER.items():
        field = f"Ledger{{}}.collisions[{KINDS[name]}]" if name in KINDS else f"Ledger{{}}.{name}"
        expected[f"to_bits(double({field}))"] = int(np.float64(value).view(np.uint64))
    return expected


@pytest.mark.parametrize("compiler", ["host", "device"])
def test_python_and_cpp_agree_on_every_field(compiler, request, tmp_path):
    expected = expected_values()
    assignments = "".join(f"words[{index}] = {expression};\n" for index, expression in enumerate(expected))
    headers = joined_source(
        "exact/records.hpp",
        "processes/records.hpp",
        "leap/sheet.hpp",
        "editing.hpp",
        "branching.hpp",
        "column/falling.hpp",
    )
    source = f"""{headers}
        using namespace gpusim;
        template <class Other> char twice_if_real(Other);
        short twice_if_real(float);
        short twice_if_real(double);
        extern "C" {"__global__" * (compiler == "device")} void describe(u64* words) {{ {assignments} }}"""
    if compiler == "device":
        request.getfixturevalue("cuda")
    probe = device_probe(source) if compiler == "device" else host_probe(source, tmp_path)
    assert dict(zip(expected, probe("describe", [0] * len(expected)).tolist(), strict=True)) == expected


@pytest.mark.parametrize("algorithm", ["exact", "leap"])
def test_the_size_of_a_unit_is_known_beforehand(cpu_backend, algorithm):
    unit = simulate(cpu_backend, case := small_case(method={"algorithm": algorithm}), size=5, kept=2)
    arrays = (unit.bins, unit.ledgers, unit.trends, *unit.recording.arrays().values())
    expected = unit_bytes(
        algorithm, unit.model.tables.grid.bins, len(unit.times), 5, 2, recording.Recorded.of(case)
    )
    assert expected == sum(array.nbytes for array in arrays)
