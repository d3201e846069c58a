"""Each limit is refused by name, before it can use up memory."""

import json
import os
import subprocess
import sys

import pytest

from gpusim._case import output_times

READ_UNDER_CAP = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
from gpusim._case import read_case
from gpusim import InputError
for path, settings in json.load(sys.stdin):
    try:
        print("accepted", read_case(path, settings))
    except InputError as error:
        print(repr(str(error)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_limits_are_refused_within_a_gigabyte(case_text, write):
    case, huge = write(case_text, "case.toml"), write("", "huge.csv")
    os.truncate(huge, 500 * 10**6 + 1)
    write("box.droplets\n" + "1\n" * 10**6, "design.csv")
    lists = {key: list(range(1, 1001)) for key in ("box.droplets", "time.end", "ensemble.seed")}
    attempts = [
        (case, {"time.every": 1e-300}, "limit of 10,000 output times"),
        (case, {"time.outputs": [step / 10 for step in range(10_001)]}, "limit of 10,000 output times"),
        (case, {"ensemble.realizations": 10**9 + 1}, "limit of 1e9 realizations"),
        (case, {"box.droplets": 1.1e12}, "limit of 1e12 droplets"),
        (case, {"sweep": lists}, "limit of 10,000 sweep points"),
        (case, {"sweep.points": "design.csv"}, "limit of 10,000 sweep points"),
        (case, {"collisions": {"kernel": "table", "file": "huge.csv"}}, "limit of 500 MB"),
        (case, {"initial.radius": "9**9**9 m"}, "not a known unit"),
        (huge, {}, "limit of 1 MB"),
    ]
    messages = subprocess.run(
        [sys.executable, "-c", READ_UNDER_CAP],
        input=json.dumps([(str(path), settings) for path, settings, _ in attempts]),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread reserves address space.
        capture_output=True,
        text=True,
        check=True,
    ).stdout.splitlines()
    for (_, _, expected), message in zip(attempts, messages, strict=True):
        assert expected in message


def test_the_limits_themselves_are_allowed(make_case):
    case = make_case(
        box={"droplets": 1e12},
        time={"end": 9999, "every": 1},
        ensemble={"realizations": 1e9, "first": 2**32 - 10**9},
        sweep={"ensemble.seed": range(10_000)},
    )
    assert output_times(case).size == 10_000
