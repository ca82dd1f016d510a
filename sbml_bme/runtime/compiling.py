"""Compiling loops with Numba. Only modules of kernels import this, and they are imported when first needed."""

import contextlib
from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function to run without the GIL, with these options of `njit`. It is cached on disk if it can be."""

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            dispatcher = njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # no folder can be written, so each process compiles for itself
            return njit(nogil=True, **options)(function)
        if cache := getattr(dispatcher, "_cache", None):
            # Numba would let a full disk, or another user's cache file, end the call.
            cache._guard_against_spurious_io_errors = lambda: contextlib.suppress(OSError)
        return dispatcher

    return compiled
