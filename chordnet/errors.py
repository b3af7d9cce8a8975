"""The errors a user can cause. The command line prints each as one line, with no traceback."""


class ChordnetError(Exception):
    """Something that the user can put right; the message says what."""


class InputError(ChordnetError, ValueError):
    """A file, array or label that cannot be used. The message names it and the cause."""


class UsageError(ChordnetError, ValueError):
    """Options or a config that are wrong or do not fit together."""


class InputWarning(UserWarning):
    """An input that could be used only in part."""


def cause_of(error: BaseException) -> str:
    """Any error as one line, with its kind unless it is one of ours."""
    text = " ".join(str(error).splitlines())
    return text if isinstance(error, ChordnetError) else f"{type(error).__name__}: {text[:300]}"
