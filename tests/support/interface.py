"""Lists what users can rely on. `python -m tests.support.interface` prints it, for a release to record."""

import inspect
import json
import tomllib

from typer.main import get_command

import gpusim
from gpusim._cli import _application
from gpusim._examples import example_names, example_text


def _parameters(function):
    """Each as [name, kind, default]."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def callables():
    found = {}
    for module in (gpusim, gpusim.physics):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = getattr(module, name)
    returned = [inspect.signature(each).return_annotation for each in (gpusim.dry_run, gpusim.open_sweep)]
    for owner in [*filter(inspect.isclass, found.values()), *returned]:
        members = dict.fromkeys(getattr(owner, "__dataclass_fields__", ())) | vars(owner)
        found |= {
            f"gpusim.{owner.__name__}.{name}": member
            for name, member in members.items()
            if not name.startswith("_")
        }
    # Users get these, and never build one.
    opaque = (gpusim.Result, gpusim.Comparison, gpusim.GpusimError, gpusim.InputError, gpusim.Stopped)
    return {
        name: _parameters(each) if callable(each) and each not in opaque else []
        for name, each in found.items()
    }


def commands():
    return {
        name: {
            "arguments": [each.required for each in command.params if each.param_type_name == "argument"],
            "flags": [flag for each in command.params for flag in each.opts if flag.startswith("-")],
        }
        for name, command in get_command(_application()).commands.items()
    }


def attributes(case):
    """Every key of a case, with its resolved value as JSON has it."""
    tables = {name: getattr(case, name) for name in vars(case) if not name.startswith("_")}
    tables |= {name: next(iter(tables[name]), None) for name in ("initial", "source")}
    values = {
        f"{name}.{key}": value
        for name, table in tables.items()
        if table and name != "sweep"
        for key, value in vars(table).items()
    }
    return json.loads(json.dumps(values))


if __name__ == "__main__":
    cases = {name: tomllib.loads(example_text(name)) for name in example_names()}
    interface = {
        "callables": callables(),
        "commands": commands(),
        "cases": {name: [tables, attributes(gpusim.Case(**tables))] for name, tables in cases.items()},
    }
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f'"{name}": {json.dumps(each)}' for name, each in entries.items())
        + "\n}"
        for part, entries in interface.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
