"""Dropping what one thread prints. All threads have the same `sys.stdout`, so it cannot simply be redirected."""

import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_thread = threading.local()
_muting: list[None] = []  # an entry for each muted thread


class _Filter:
    """Stands in for a stream, and passes on everything but the text of muted threads."""

    def __init__(self, stream: Any) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        return len(text) if getattr(_thread, "is_muted", False) else self.unfiltered.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


# `print` holds no reference to its stream, so a filter has to outlive another thread's call.
_recent: deque[_Filter] = deque(maxlen=16)


@contextmanager
def muted() -> Iterator[None]:
    _muting.append(None)
    _thread.is_muted, stream = True, sys.stdout
    try:
        if stream is not None and not isinstance(stream, _Filter):
            if not _recent or _recent[-1].unfiltered is not stream:
                _recent.append(_Filter(stream))
            latest = _recent[-1]
            if sys.stdout is latest.unfiltered:  # or another thread has just redirected it
                sys.stdout = latest
        yield
    finally:
        _thread.is_muted, current = False, sys.stdout
        _muting.pop()
        original = current.unfiltered if isinstance(current, _Filter) else current
        if not _muting and sys.stdout is current:
            sys.stdout = original
