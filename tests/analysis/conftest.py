import pytest

import gpusim
from gpusim._cli import main
from tests.support.cases import CLOUD, small_case

HALL = {
    "initial": CLOUD,
    "box": {"droplets": 1000},
    "collisions": {"kernel": "hall"},
    "method": {"counts": "rounded"},
    "time": {"end": 3600, "every": 600},
    "ensemble": {"realizations": 200, "seed": 3},
}
ODD = {
    "one realization": HALL | {"ensemble": {"realizations": 1, "seed": 1}},
    "one variable": {"output": {"variables": ["collisions"], "spectra": 0, "final_state": False}},
    "no variables": {"output": {"variables": []}},
    "stop at onset": HALL | {"time": {"end": 14400, "outputs": [60, 2400, 4800], "stop": "onset"}},
    "stop at the first raindrop": HALL | {"time": {"end": 7200, "every": 1200, "stop": "first-raindrop"}},
    "stop at the start": {"time": {"end": 600, "stop": "onset"}},
    "empty boxes": {"box": {"droplets": 1e-4}, "method": {"counts": "poisson"}},
    "unphysical": {"method": {"removal": "unclamped"}},
    "outflow": {"grid": {"max_radius": "70 um"}, "method": {"counts": "rounded"}},
}


@pytest.fixture(scope="session")
def simulate(tmp_path_factory):
    """The path of a result of the small case, with those tables replaced."""

    def simulate(**tables):
        path = tmp_path_factory.mktemp("result") / "out.h5"
        gpusim.run(small_case(**tables), path, backend="cpu", threads=1, quiet=True)
        return path

    return simulate


@pytest.fixture(scope="session")
def hall(simulate):
    """About half of its realizations rain."""
    return simulate(**HALL)


@pytest.fixture(scope="session")
def odd(simulate):
    return {name: simulate(**tables) for name, tables in ODD.items()}


@pytest.fixture(params=ODD)
def odd_result(request, odd):
    return odd[request.param]


@pytest.fixture
def command(capsys):
    """Returns what the command printed: its output, or with another exit code than 0 its error."""

    def command(*arguments, code=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        output, errors = capsys.readouterr()
        assert stopped.value.code == code, errors
        return errors if code else output

    return command
