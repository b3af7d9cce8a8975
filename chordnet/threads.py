"""Running on one thread, whatever the host program has set."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_LOCK = threading.Lock()
# The count to give back to each thread that is inside.
_INSIDE: dict[int, int] = {}


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold torch to one thread, and restore its count afterwards.

    A pool of threads gains little on small operations, and waits for its slowest member when the
    machine is busy. It also adds in another order, which would change the last bits of a result.
    """
    thread = threading.get_ident()
    if thread in _INSIDE:
        yield
        return
    with _LOCK:
        count = torch.get_num_threads()
        # A thread that starts while another is inside inherits the 1, and must not hand it back.
        _INSIDE[thread] = count if count > 1 else max(_INSIDE.values(), default=1)
        torch.set_num_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            torch.set_num_threads(_INSIDE.pop(thread))
