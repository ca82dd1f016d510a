"""The clock that budgets read. It stands still while code is compiled, which only a first run has to wait for."""

import threading
import time


class Clock:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holds, self._stopped_at, self._skipped = 0, 0.0, 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._stopped_at if self._holds else time.monotonic()) - self._skipped

    def hold(self) -> None:
        with self._lock:
            self._stopped_at = self._stopped_at if self._holds else time.monotonic()
            self._holds += 1

    def release(self) -> None:
        with self._lock:
            self._holds -= 1
            self._skipped += 0.0 if self._holds else time.monotonic() - self._stopped_at


clock = Clock()
