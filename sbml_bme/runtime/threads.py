"""Keep linear algebra on one thread. On a busy machine its threads wait for each other, many times slower."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []  # one entry for each user; the first holds the setting to restore


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it has its own copy of the library)
    import sksundae  # noqa: F401  (and so has CVODE)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    with _lock:
        _limits.append(None if _limits else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                limit.restore_original_limits()
