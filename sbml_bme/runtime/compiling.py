"""Compiling loops with Numba. Only modules of kernels import this, and they are imported when first needed."""

import contextlib
import functools
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event, sigutils
from numba.core.ccallback import CFunc
from numba.core.runtime import rtsys

from .clock import clock
from .progress import is_watched

_INNER = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "error_model": "numpy"}


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function to run without the GIL, with these options of `njit`. It is cached on disk if it can be."""

    def compiled(function: Callable[..., Any]) -> Any:
        return _cached(njit(nogil=True, no_cfunc_wrapper=True, **options)(function), function)

    return compiled


def part(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is built into them, and so compiles faster than one of its own."""
    return njit(forceinline=True, **_INNER)(function)


def routine(function: Callable[..., Any]) -> Any:
    """A part that is too long to be built into each place that calls it."""
    return njit(**_INNER)(function)


class Callback:
    """A function that C can call. It is compiled when its address is first asked for."""

    def __init__(self, function: Callable[..., Any], signature: str) -> None:
        self._function, self._signature = function, signature

    @functools.cached_property
    def _compiled(self) -> Any:
        compiled = CFunc(self._function, sigutils.normalize_signature(self._signature), {}, {"error_model": "numpy"})
        _cached(compiled, self._function).compile()
        return compiled

    @functools.cached_property
    def address(self) -> int:
        return int(self._compiled.address)


def callback(signature: str) -> Callable[[Callable[..., Any]], Callback]:
    return lambda function: Callback(function, signature)


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
        compiled.enable_caching()
        compiled._cache._cache_file._source_stamp = stamp(Path(function.__code__.co_filename))
        # Numba would let a full disk, or another user's cache file, end the call.
        compiled._cache._guard_against_spurious_io_errors = lambda: contextlib.suppress(OSError)
        compiled._cache.load_overload = functools.partial(_load, compiled._cache)
    return compiled


@functools.cache
def stamp(file: Path) -> tuple[int, ...]:
    """Of a module and all that it imports. Numba heeds only the first, and code built from older parts can crash."""
    files = [file]
    for one in files:
        files += [other for other in _source(one)[1] if other not in files]
    return tuple(_source(one)[0] for one in files)


@functools.cache
def _source(file: Path) -> tuple[int, list[Path]]:
    """A checksum, and the modules of its package that it imports."""
    text, stems = file.read_text(encoding="utf-8") if file.is_file() else "", []
    for dots, module, names in re.findall(r"^from (\.+)(\S*) import (.*)", text, re.MULTILINE):
        path = file.parents[len(dots) - 1].joinpath(*module.split("."))
        stems += [path / name for name in re.findall(r"\w+", names)] if path.is_dir() else [path]
    return zlib.crc32(text.encode()), [path for stem in stems if (path := stem.with_suffix(".py")).is_file()]


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Numba would first import all that it can compile, though finished code needs only its runtime."""
    rtsys.initialize(context)
    try:
        return cache._load_overload(signature, context)
    except (ImportError, AttributeError):  # an earlier release wrote it, and it names what has moved since
        with contextlib.suppress(OSError):
            cache.flush()
    except OSError:
        pass
    return None


class _Wait(event.Listener):
    """Stops the budgets' clock while Numba compiles, or loads what it has compiled."""

    def on_start(self, _: object) -> None:
        clock.hold()

    def on_end(self, _: object) -> None:
        clock.release()


class _Notice(event.Listener):
    """Says once why a first run is slow."""

    is_given = False

    def on_start(self, started: Any) -> None:
        if not self.is_given and started.data["dispatcher"].py_func.__module__.startswith("sbml_bme") and is_watched():
            self.is_given = True
            print("Compiling for this machine. Later runs need not wait for this.", file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compiler_lock", _Wait())
event.register("numba:compile", _Notice())
