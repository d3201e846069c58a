from pathlib import Path


class Result:
    def __init__(self, path: Path) -> None:
        self.path = path


def open_result(path: Path) -> Result:
    return Result(path)
