"""Writes samples of this release's format from the case files in a folder of tests/data.

python -m tests.support.format_samples tests/data/format-N
"""

import json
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
            run_partly(
                case, unfinished, slices=10 if case.sweep or case.rare.probability else 6, runner=runner
            )


def write_boxes(folder):
    """Boxes that have been set and taken, and what a minute and a further `take` make of them."""
    if (folder / "boxes.h5").exists():
        return
    boxes = gpusim.Boxes(gpusim.load_case(folder / "open.toml"))
    boxes.advance(30)
    boxes.set(2 * boxes.counts, 2 * boxes.masses)
    boxes = boxes.take([0, 0, 3])
    boxes.take([0])
    boxes.save(folder / "boxes.h5")
    (folder / "boxes.json").write_text(json.dumps(future_of(boxes)) + "\n")


def future_of(boxes):
    copies = boxes.take([2, 1])
    for each in (boxes, copies):
        each.advance(60)
    return {name: [*boxes[name], *copies[name]] for name in ("collisions", "second_moment", "set_water")}


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
    write_boxes(Path(sys.argv[1]))
