"""Loaded by Dask's workers. While the folder $HOLD exists, a unit of 5 realizations gets no further than its
second output, and leaves its worker's process number there.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

from gpusim._ensemble.worker import Worker


def _advance_unless_held(worker, advance=Worker._advance):
    if any((unit.size, driver.course.done) == (5, 2) for unit, driver in worker._running.items()):
        with suppress(FileNotFoundError):
            Path(os.environ["HOLD"], str(os.getpid())).touch()
            time.sleep(0.02)
            return
    advance(worker)


Worker._advance = _advance_unless_held
