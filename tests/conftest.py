from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def third_party_file():
    """Finds other people's data files, which may not be redistributed with gpusim."""
    folder = Path(__file__).resolve().parents[2] / "shared"

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"the third-party file {name} is not on this machine")
        return folder / name

    return find
