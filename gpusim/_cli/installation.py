"""The commands about this installation: doctor and example."""

import platform
from typing import Annotated

from typer import Argument


def doctor() -> None:
    """Say which backends work here, and why the others do not."""
    from gpusim._backends.choice import probe
    from gpusim._errors import BackendUnavailable
    from gpusim._storage.versions import gpusim_version

    print(f"gpusim {gpusim_version()}, Python {platform.python_version()}, {platform.platform()}")
    for name in ("cuda", "cpu", "numpy"):
        try:
            print(f"{name}: works ({probe(name).hardware})")
        except BackendUnavailable as error:
            print(f"{name}: not available, as {error}.")


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The case to print.")] = None,
) -> None:
    """List the standard cases, or print one."""
    from gpusim._examples import example_names, example_text

    if name is not None:
        print(example_text(name), end="")
        return
    width = max(map(len, example_names()))
    for each in example_names():
        print(f"{each:{width}}  {example_text(each).splitlines()[0].removeprefix('# ')}")
