"""Progress and notices, on standard error."""

import sys
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import TextIO, cast

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn

from gpusim._input.units import time_in_words
from gpusim._streams import Forgiving, note, tell

_NEARLY_DONE = 0.995  # it would print as 100%
_FIRST_LINE_AFTER_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 300.0


class Reporter:
    """Shows a bar on a terminal, and plain lines elsewhere. Any thread may call it.

    When quiet it still gives notices, since they bear on whether a result can be trusted.
    """

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._lock = threading.RLock()
        self._bar: Progress | None = None
        self._done: dict[Hashable, float] = {}
        self._total = self._sum = self._sum_at_start = self._began = self._next_line = 0.0

    def notice(self, text: str) -> None:
        with self._lock:
            note(text)

    def say(self, text: str) -> None:
        if not self._quiet:
            with self._lock:
                tell(text)

    @contextmanager
    def progress(self, total: float, done: float) -> Iterator[None]:
        self._total, self._sum, self._sum_at_start, self._done = total or 1.0, done, done, {}
        self._began = time.monotonic()
        self._next_line = self._began + _FIRST_LINE_AFTER_SECONDS
        console = Console(file=cast(TextIO, Forgiving(sys.stderr)), force_jupyter=False)
        if self._quiet or not console.is_terminal:
            yield
            return
        columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "left:", TimeRemainingColumn())
        with Progress(*columns, console=console, transient=True, refresh_per_second=4) as self._bar:
            self._bar.add_task("", total=self._total, completed=int(done))
            try:
                yield
            finally:
                self._bar = None

    def credit(self, task: Hashable, cost_done: float) -> None:
        """Counts work of an earlier run, which says nothing of this one's speed."""
        with self._lock:
            self._sum_at_start += cost_done
            self.advance(task, cost_done)

    def advance(self, task: Hashable, cost_done: float) -> None:
        with self._lock:
            self._sum += cost_done - self._done.get(task, 0.0)
            self._done[task] = cost_done
            now = time.monotonic()
            if self._bar:
                self._bar.update(self._bar.task_ids[0], completed=self._sum)
            elif now >= self._next_line and self._sum_at_start < self._sum < _NEARLY_DONE * self._total:
                elapsed = now - self._began
                left = elapsed * max(self._total - self._sum, 0.0) / (self._sum - self._sum_at_start)
                share = self._sum / self._total
                self.say(f"{share:.0%} done after {time_in_words(elapsed)}; about {time_in_words(left)} left")
                self._next_line = now + min(
                    max(elapsed / 2, _FIRST_LINE_AFTER_SECONDS), _LONGEST_SILENCE_SECONDS
                )
