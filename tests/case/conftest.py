import pytest
from hypothesis import HealthCheck, settings

from gpusim import Case, InputError

CASE_FILE = """\
# Droplets of 9.3 µm
[initial]
distribution = "exponential"
water_content = "1 g/m^3"
radius = "9.3 µm"

[box]
droplets = 1e6

[collisions]
kernel = "hall"

[time]
end = "1 h"
"""


@pytest.fixture(scope="session")
def case_text():
    return CASE_FILE


@pytest.fixture(scope="session")
def make_case():
    """Builds the case of `case_text`, with whole tables exchanged."""
    usual = {
        "initial": {"distribution": "exponential", "water_content": 1e-3, "radius": 9.3e-6},
        "box": {"droplets": 1e6},
        "collisions": {"kernel": "hall"},
        "time": {"end": 3600},
    }
    return lambda **tables: Case(**usual | tables)


@pytest.fixture(scope="session")
def refusal():
    """The message with which a call is refused."""

    def message(function, *arguments, **keywords):
        with pytest.raises(InputError) as error:
            function(*arguments, **keywords)
        return str(error.value)

    return message


@pytest.fixture(scope="session")
def spectrum_case(make_case):
    """A case with a measured spectrum, by default of diameters in um and droplets per m^3 in each bin."""
    usual = {"size": "diameter", "size_unit": "um", "values": "per-bin", "values_unit": "m^-3"}
    return lambda file, **keys: make_case(initial={"distribution": "table", "file": file, **usual, **keys})


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture(scope="session")
def seeded():
    return settings(
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=150,
        suppress_health_check=list(HealthCheck),
    )
