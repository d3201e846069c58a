"""The commands about this installation: validate, doctor and example."""

import io
import math
import platform
from contextlib import redirect_stderr
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gpusim._errors import GpusimError

if TYPE_CHECKING:
    from gpusim._validation.histories import Starter

_ROW = "{:<48}{:>12}{:>12}{:>12}  {}"
_BACKEND_HELP = "cuda, cpu or numpy. Default: the first of them that works here."


def validate(
    backend: Annotated[
        str | None, Option("--backend", metavar="NAME", help=_BACKEND_HELP, show_default=False)
    ] = None,
) -> None:
    """Check this installation against exact solutions.

    It takes a minute at most for each GPU or other backend, and exits with 1 if a check fails. A statistical
    tolerance is four standard errors.
    """
    from gpusim._backends.choice import choose
    from gpusim._backends.workload import Workload
    from gpusim._boxes.boxes import Boxes
    from gpusim._options import parse_options

    # As for a huge ensemble, so that a GPU is what gets checked wherever there is one.
    choice = choose(parse_options(backend=backend).backend, Workload(on_one_core=math.inf), None, None)
    reason = f": {choice.reason}" if choice.reason and choice.name != "cuda" else ""
    print(f"Validating the {choice.name} backend ({choice.hardware}){reason}.")
    verdicts = []
    for device in choice.devices or (None,):
        start = partial(Boxes, backend=choice.name, device=device)
        verdicts += _print_checks(start, "" if device is None else f"GPU {device}")
    if failures := verdicts.count(False):
        raise GpusimError(
            f"{failures} of {len(verdicts)} checks failed. Do not rely on the {choice.name} backend here."
        )
    print(f"\nAll {len(verdicts)} checks passed.")


def _print_checks(start: "Starter", heading: str) -> list[bool]:
    from gpusim._validation import CHECKS

    print("\n" + _ROW.format(heading, "expected", "measured", "tolerance", "").rstrip())
    verdicts = []
    for title, check in CHECKS.items():
        print(title, flush=True)
        with redirect_stderr(io.StringIO()):  # some cases earn a notice on purpose
            measurements = check(start)
        for each in measurements:
            figures = f"{each.expected:.6g}", f"{each.measured:.6g}", f"{each.tolerance:.2g}"
            print(_ROW.format(f"  {each.name}", *figures, "ok" if each.passed else "FAILED"), flush=True)
            verdicts.append(each.passed)
    return verdicts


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
