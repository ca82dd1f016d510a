"""Standard output for results, standard error for remarks, and the exit statuses."""

import sys

from ..display.summaries import printable

DONE, UNFORESEEN, REFUSED, FAILED_CHECKS, INTERRUPTED = 0, 1, 2, 3, 130


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
