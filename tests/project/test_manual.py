"""Runs the manual.

A page's `sh` and `python` blocks run in order in one folder, where each block that starts with a comment
naming a file has been saved. What needs a checkout, a GPU or a cluster is in `bash` and `py` blocks.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from gpusim._cli import _application

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"sh", "python"} & dict(blocks(page)).keys()],
    ids=lambda page: page.name,
)
def test_a_pages_commands_and_code_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    runners = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
    for language, text in blocks(page):
        if language in runners:
            finished = subprocess.run(
                [*runners[language], text], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert finished.returncode == 0, f"{text}\n{finished.stderr}"
        elif named := re.match(r"# ([\w-]+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        if language == "toml":
            tomllib.loads(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_commands_that_cannot_run_here_use_only_real_options():
    from typer.main import get_command

    commands = get_command(_application()).commands
    lines = [
        line
        for page in PAGES
        for language, text in blocks(page)
        if language == "bash"
        for line in text.splitlines()
    ]
    uses = [found.groups() for line in lines if (found := re.search(r"(?:^|\s)gpusim (\w+)([^#|]*)", line))]
    assert uses
    for name, rest in uses:
        options = {option for parameter in commands[name].params for option in parameter.opts}
        assert set(re.findall(r"\s(--?[a-z][\w-]*)", rest)) <= options, rest
