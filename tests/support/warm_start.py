"""What the server of `commands.Child` loads once, so that its children start within milliseconds."""

from gpusim import _api  # noqa: F401
from gpusim._input.units import parse_duration
from tests.support import commands, file_steps, runs  # noqa: F401

# The registry of units is built on first use.
runs.quick_case({"initial.radius": "30 um"})
parse_duration("1 s", "warm-up")
