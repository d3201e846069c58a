"""Messages that may be lost: a closed pipe, a dropped terminal or a full log must not end a run."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO, cast


class Forgiving:
    """A text stream that drops what it cannot write. Python has None for a stream that was closed."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            if self._stream:
                self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            if self._stream:
                self._stream.flush()

    def isatty(self) -> bool:
        return bool(self._stream and self._stream.isatty())

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # writing to it would go round this
            raise AttributeError(name)
        return getattr(self._stream, name)


def tell(line: str) -> None:
    print(line, file=Forgiving(sys.stderr), flush=True)


def note(text: str) -> None:
    """A notice, which bears on whether a result can be trusted."""
    tell(f"Note: {text}")


def drop_unwritable(stream: TextIO | None) -> None:
    """Python flushes its streams as it exits, and changes the exit code if that fails."""
    try:
        if stream:
            stream.flush()
    except OSError:
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), cast(TextIO, stream).fileno())
