"""Writes samples of this release's format from the case files in a folder of tests/data.

python -m tests.support.format_samples tests/data/format-N
"""

import shutil
import sys
from pathlib import Path

import pytest

import gpusim
from tests.support.runs import cut_finely, run, run_partly, sweep

DATA = Path(__file__).parents[1] / "data"


def write_samples(folder):
    """NAME.toml gives a finished NAME and a stopped NAME-unfinished. Samples that exist are left alone."""
    with pytest.MonkeyPatch.context() as patch:
        cut_finely(patch)
        for case_file in sorted(folder.glob("*.toml")):
            case = gpusim.load_case(case_file)
            runner, suffix = (sweep, "") if case.sweep else (run, ".h5")
            finished, unfinished = (folder / f"{case_file.stem}{end}{suffix}" for end in ("", "-unfinished"))
            if finished.exists():
                continue
            runner(case, finished)
            if case.sweep:  # so that both have the same seed
                (unfinished / "points").mkdir(parents=True)
                shutil.copy(finished / "points" / "sweep.json", unfinished / "points")
            run_partly(case, unfinished, slices=10 if case.sweep else 6, runner=runner)


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
