"""Messages for the person at the terminal. They go to stderr; stdout is for results."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from chordnet.errors import InputWarning


def printable(text: str) -> str:
    """With control characters, which a file name may hold, shown escaped."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def report(message: str) -> None:
    """Print one line."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def reporting() -> Iterator[None]:
    """Show warnings, and what the package logs, as plain lines."""
    logger, handler = logging.getLogger("chordnet"), _Lines()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: report(f"warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        report(record.getMessage())
