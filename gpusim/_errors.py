"""The errors that gpusim raises on purpose. Each message is a sentence for the user."""


class GpusimError(Exception):
    """A run could not be completed. The command exits with 1."""


class InputError(GpusimError, ValueError):
    """A case, option or file is not acceptable. The command exits with 2."""


class Stopped(GpusimError):
    """A run stopped early with everything saved. The command exits with 75."""


class BackendUnavailable(GpusimError):
    """A backend cannot run here. The message is a clause that says why, and what to do."""


class DeviceFailure(GpusimError):
    """A GPU stopped working, and what it held is lost."""


class DamagedFile(InputError):
    """A file is truncated, corrupt, or not one that gpusim wrote."""
