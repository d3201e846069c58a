"""How the checks simulate: with `Boxes`, as any user can."""

import tomllib
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusim._boxes.boxes import Boxes
from gpusim._case import Case, output_times
from gpusim._examples import example_text
from gpusim.physics._water import Floats

# Puts a case on the backend that is being checked, as `partial(Boxes, backend="cpu")` does.
Starter = Callable[[Case], Boxes]


def example_case(name: str, **tables: Any) -> Case:
    """Each table given replaces the example's own."""
    return Case(**tomllib.loads(example_text(name)) | tables)


def history(boxes: Boxes, *names: str) -> list[Floats]:
    """Advances new boxes through their case's output times. Each variable is [output, box]."""
    rows = []
    for time in output_times(boxes.case):
        boxes.advance(until=time)
        rows.append([boxes[name] for name in names])
    return [np.array(values) for values in zip(*rows, strict=True)]


def at_the_end(boxes: Boxes) -> Boxes:
    boxes.advance(until=boxes.case.time.end)
    return boxes
