"""Messages for the person at the terminal. They go to stderr; stdout is for results."""

import sys


def report(message: str) -> None:
    """Print one line. Control characters, which a file name may hold, are shown escaped."""
    line = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in message)
    print(line, file=sys.stderr, flush=True)


def report_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Stands in for `warnings.showwarning`."""
    report(f"warning: {message}")
