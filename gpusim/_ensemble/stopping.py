"""Turns signals and the wall-clock limit into a request to stop and save."""

import signal
import threading
import time
from types import FrameType
from typing import Any, Self

from gpusim._errors import Stopped

_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2)
# A dropped terminal, and the limit on CPU time. Each may come again and again, and nohup ignores the first.
_REPEATING_SIGNALS = (signal.SIGHUP, signal.SIGXCPU)
_WALL_CLOCK = "the wall-clock limit"


class StopRequest:
    """Listens for signals only inside its `with` block, and puts the earlier handlers back."""

    def __init__(self, *, ends_process: bool = False) -> None:
        self._ends_process = ends_process
        self.began = time.monotonic()
        self.max_wall: float | None = None
        self.interrupted = False
        self._has_computed = False
        self._cause: str | None = None
        self._earlier: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            # A handler that was set outside Python shows as None, and could not be put back.
            ours = [number for number in _SIGNALS if signal.getsignal(number) is not None]
            ours += [
                each for each in _REPEATING_SIGNALS if signal.getsignal(each) not in (None, signal.SIG_IGN)
            ]
            self._earlier = {number: signal.signal(number, self._on_signal) for number in ours}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            would_spoil_exit = (
                self._ends_process and number in _REPEATING_SIGNALS and number.name == self._cause
            )
            signal.signal(number, signal.SIG_IGN if would_spoil_exit else handler)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGINT:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True
        self.request(signal.Signals(number).name)

    def request(self, cause: str) -> None:
        self._cause = self._cause or cause

    def is_set(self) -> bool:
        if self.max_wall is not None and time.monotonic() - self.began >= self.max_wall:
            self.request(_WALL_CLOCK)
        return self._cause is not None

    def note_work(self) -> None:
        self._has_computed = True

    def raise_if_set(self) -> None:
        if not self.is_set():
            return
        if self._has_computed:
            raise Stopped(f"Stopped by {self._cause}, with everything saved. The same command continues.")
        remedy = ", given a longer --max-wall" * (self._cause == _WALL_CLOCK)
        raise Stopped(
            f"Stopped by {self._cause} before the work began, so nothing was computed. Any earlier work is "
            f"kept, and the same command continues{remedy}."
        )
