"""Writes docs/api.md from the docstrings of the public interface: python scripts/api_reference.py"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gpusim
from gpusim._analysis.sweep_dataset import SweepResult
from gpusim._check.check_report import CheckReport
from gpusim._ensemble.dry_runs import Forecast

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
INTRODUCTION = """\
# Python reference

This page lists every public function and class. For examples, see the [tutorial](tutorial.md#from-python) and
the [worked studies](studies.md). The package ships its type annotations, which editors and mypy use.
To change this page, edit the docstrings and run `python scripts/api_reference.py`."""
TOPICS = {
    "Cases": ["Case", "load_case", "example", "examples"],
    "Running a case": ["run", "resume", "sweep", "dry_run", "Forecast"],
    "Your own loop": ["Boxes", "open_boxes"],
    "Results": ["open_result", "Result", "open_sweep", "SweepResult", "compare", "Comparison"],
    "Checking a case": ["check", "CheckReport"],
    "Errors": ["GpusimError", "InputError", "Stopped"],
}
# Public, but never imported by users.
RETURNED = {"Forecast": Forecast, "SweepResult": SweepResult, "CheckReport": CheckReport}
CONSTRUCTED = (gpusim.Case, gpusim.Boxes, gpusim.physics.Air)


def reference() -> str:
    topics = {
        topic: {name: RETURNED.get(name) or getattr(gpusim, name) for name in names}
        for topic, names in TOPICS.items()
    }
    topics["Physics functions"] = {
        f"physics.{name}": getattr(gpusim.physics, name) for name in gpusim.physics.__all__
    }
    rows = [f"| {topic} | {', '.join(map(link, entries))} |" for topic, entries in topics.items()]
    paragraphs = [INTRODUCTION, "\n".join(["| topic | names |", "|---|---|", *rows])]
    for topic, entries in topics.items():
        paragraphs += [f"## {topic}", *(prose(gpusim.physics) if topic == "Physics functions" else ())]
        for name, entry in entries.items():
            paragraphs += [f"### `{name}`", *described(name, entry)]
    return "\n\n".join(paragraphs) + "\n"


def link(name: str) -> str:
    return f"[`{name}`](#{name.lower().replace('.', '')})"


def described(name: str, entry: Any) -> Iterator[str]:
    if not inspect.isclass(entry) or entry in CONSTRUCTED:
        yield call(f"gpusim.{name}", entry)
    yield from prose(entry)
    if not inspect.isclass(entry):
        return
    if issubclass(entry, Exception):
        yield f"It is a kind of {' and of '.join(f'`{base.__name__}`' for base in entry.__bases__)}."
    if dataclasses.is_dataclass(entry):
        names = [f"`{field.name}`" for field in dataclasses.fields(entry) if not field.name.startswith("_")]
        yield textwrap.fill(f"Attributes: {', '.join(names)}.", 120)
    for label, member in vars(entry).items():
        if not label.startswith("_") and (inspect.isfunction(member) or isinstance(member, property)):
            yield f"#### `{name}.{label}`"
            if inspect.isfunction(member):
                yield call(f"{name}.{label}", member)
            yield from prose(member)


def call(name: str, function: Any) -> str:
    """Without annotations, whose text differs between releases of NumPy and Python."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "unknown")  # the second only catches misspelt options
    ]
    arguments = str(inspect.Signature(parameters)).replace(repr(gpusim.physics.Air()), "Air()")
    return fenced(textwrap.fill(name + arguments.replace("'", '"'), 100, subsequent_indent="    "))


def prose(entry: Any) -> Iterator[str]:
    """A docstring's paragraphs as Markdown."""
    if not entry.__doc__:
        raise ValueError(f"{entry} has no docstring.")
    for paragraph in inspect.cleandoc(entry.__doc__).replace("``", "`").split("\n\n"):
        if paragraph.startswith("Args:\n"):
            arguments = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", paragraph, re.MULTILINE)
            rows = [f"| `{name}` | {' '.join(meaning.split())} |" for name, meaning in arguments]
            yield "\n".join(["| argument | meaning |", "|---|---|", *rows])
        elif paragraph.startswith((">>>", "    ")):
            yield fenced(textwrap.dedent(paragraph))
        else:
            yield re.sub(r"::$", ":", paragraph)


def fenced(code: str) -> str:
    return f"```text\n{code}\n```"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
