"""Progress on stderr: a bar on a terminal, and a line now and then in a log."""

import logging
import time
from dataclasses import dataclass

from tqdm import tqdm

_LINE_SECONDS = 30
_log = logging.getLogger(__name__)


@dataclass
class Tally:
    """Counts of files."""

    written: int = 0
    current: int = 0
    failed: int = 0

    @property
    def total(self) -> int:
        return self.written + self.current + self.failed

    def __str__(self) -> str:
        return f"{self.written:,} written, {self.current:,} up to date, {self.failed:,} failed"


class _Bar(tqdm):
    # Its monitor is a thread that takes the lock on stderr, which a forked worker would inherit.
    monitor_interval = 0


class Progress:
    def __init__(self) -> None:
        self.tally = Tally()
        self._bar = _Bar(unit=" files", leave=False, disable=None, miniters=1)
        self._reported = time.monotonic()

    def update(self, expected: int | None = None) -> None:
        """Show the tally, out of the `expected` total once that is known."""
        self._bar.total = expected
        self._bar.set_postfix_str(str(self.tally), refresh=False)
        self._bar.update(self.tally.total - self._bar.n)
        if self._bar.disable and time.monotonic() - self._reported > _LINE_SECONDS:
            self._reported = time.monotonic()
            _log.info("So far: %s.", self.tally)

    def say(self, level: int, message: str) -> None:
        self._bar.clear()
        _log.log(level, "%s: %s", logging.getLevelName(level).lower(), message)

    def close(self) -> None:
        self._bar.close()
