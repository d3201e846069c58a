from tests.support.backends import backend, cpu_backend, cuda_backend  # noqa: F401
