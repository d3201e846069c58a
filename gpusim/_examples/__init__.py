"""The standard cases, as case files. The first line of each is a comment that describes it."""

from importlib.resources import files

from gpusim._errors import InputError


def example_names() -> list[str]:
    names = (entry.name for entry in files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def example_text(name: str) -> str:
    names = example_names()
    if name.lower() not in names:
        raise InputError(f"There is no example called {name!r}. The examples are {', '.join(names)}.")
    return files(__name__).joinpath(f"{name.lower()}.toml").read_text(encoding="utf-8")
