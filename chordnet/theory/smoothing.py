"""Smoothing counts of chords, so that what was never seen stays possible."""

from typing import Any

#: Billboard's counts of progressions yield this many times as much as in plain Witten-Bell
#: smoothing; chosen on its `valid`.
CORPUS_BACKOFF = 5.0


def witten_bell(count: Any, total: Any, kinds: Any, shorter: Any) -> Any:
    """P(symbol | context), on numbers, or on arrays or tensors that broadcast.

    The context occurred `total` times, and led `count` times to the symbol. It yields to the
    probability under a `shorter` context once for each of the `kinds` of symbol that it led to.
    """
    return (count + kinds * shorter) / (total + kinds)
