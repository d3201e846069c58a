from tests.support.backends import cpu_backend  # noqa: F401
