"""Writes the samples in tests/data/format-1: `python -m tests.support.format_samples`."""

import shutil
from pathlib import Path

import pytest

from tests.support.runs import cut_finely, quick_case, run, run_partly

SAMPLES = Path(__file__).parents[1] / "data" / "format-1"


def write_samples():
    (SAMPLES / "finished.h5").unlink(missing_ok=True)
    shutil.rmtree(SAMPLES / "unfinished.h5.parts", ignore_errors=True)
    case = quick_case()
    with pytest.MonkeyPatch.context() as patch:
        cut_finely(patch)
        run(case, SAMPLES / "finished.h5")
        run_partly(case, SAMPLES / "unfinished.h5", slices=6)


if __name__ == "__main__":
    write_samples()
