"""Progress bars for long work: shown in terminals and notebooks, silent in pipes."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

DELAY = 1.5  # seconds of work before a bar appears

_showing: ContextVar[bool] = ContextVar("showing", default=False)


def is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Give a function to call with the fraction done. Only the outermost piece of work gets a bar."""
    if _showing.get() or not is_watched():
        yield lambda fraction: None
        return
    started, bar = time.monotonic(), None

    def report(fraction: float) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - started > DELAY:
            from tqdm import tqdm

            bar = tqdm(total=1.0, desc=label, leave=False, miniters=0, bar_format="{l_bar}{bar}| {elapsed}")
        if bar is not None:
            bar.update(min(fraction, 1.0) - bar.n)

    token = _showing.set(True)
    try:
        yield report
    finally:
        _showing.reset(token)
        if bar is not None:
            bar.close()
