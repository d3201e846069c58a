from tests.support.runs import small_units  # noqa: F401
