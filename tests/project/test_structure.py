"""The package's shape: which way imports flow, and what is public."""

import ast
import subprocess
import sys
from pathlib import Path

import gpusim

FLOW = "_errors _paths physics _examples _case _model _backends _storage _ensemble _analysis"
FLOW += " _api _validation _cli __main__"
PACKAGE = Path(gpusim.__file__).parent


def imports_against_the_flow(layer, source):
    order = FLOW.split()
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            modules += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
    allowed = order[: order.index(layer) + 1]
    return [
        name for name in modules if name.split(".")[0] == "gpusim" and f"{name}.".split(".")[1] not in allowed
    ]


def test_each_layer_imports_only_from_those_before_it():
    assert imports_against_the_flow("_model", "from gpusim._storage import atomic")
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert not imports_against_the_flow(layer, path.read_text(encoding="utf-8")), path


def test_the_released_names_are_all_there():
    names = (
        "Case GpusimError InputError Result Stopped compare load_case open_result physics resume run sweep"
    )
    assert set(names.split()) == set(gpusim.__all__)
    assert all(getattr(gpusim, name) for name in names.split())


def test_the_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gpusim", "--help"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "h5py", "pydantic", "rich", "cupy"}
