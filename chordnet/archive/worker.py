"""A process that does one task at a time, and is replaced if it crashes or hangs."""

import contextlib
import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from chordnet.errors import cause_of

_TICK_SECONDS = 0.5
# Importing torch from a network disk can take minutes, which are not the first task's.
_START_SECONDS = 600
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a task that gave none."""

    cause: str


class Worker:
    """Runs `work(task)`, with `timeout` seconds for each task.

    On Linux it is forked, which saves importing torch again, unless it is to use a `gpu`.
    """

    def __init__(self, work: Callable[[Any], Any], timeout: float, gpu: bool = False) -> None:
        self._work, self._timeout = work, timeout
        self._method = "fork" if sys.platform == "linux" and not gpu else "spawn"
        self._process: Any = None
        self._ready = False
        self.task: Any = None

    @property
    def idle(self) -> bool:
        return self.task is None

    def submit(self, task: Any) -> None:
        self.task, self._retried = task, False
        self._send()

    def stop(self) -> int:
        """End the process, and return its exit code. It holds nothing that could be lost."""
        process, self._process = self._process, None
        if process is None:
            return 0
        process.kill()
        process.join()
        self._connection.close()
        return process.exitcode or 0

    def _send(self, *first: Any) -> None:
        if self._process is None:
            self._start()
        self._spent, self._checked = 0.0, time.monotonic()
        # If it has died, that shows when its answer is read.
        with contextlib.suppress(OSError):
            for message in (*first, self.task) if self._ready else ():
                # Not `send`, for which torch would put every tensor in shared memory.
                self._connection.send_bytes(pickle.dumps(message))

    def _start(self) -> None:
        """A spawned process is sent nothing until it asks: a send would wait for its imports."""
        context: Any = multiprocessing.get_context(self._method)
        self._connection, theirs = context.Pipe()
        self._ready = self._method == "fork"
        work = self._work if self._ready else None
        process = context.Process(target=_serve, args=(theirs, work, os.getpid()), daemon=True)
        with theirs, _interrupts_deferred():
            process.start()
            self._process = process

    def _answer(self) -> Any:
        """The result, `Failure`, or None while the task goes on."""
        if not self._connection.poll():
            # Time for which the whole job was suspended is not the task's fault.
            now = time.monotonic()
            self._spent += min(now - self._checked, 4 * _TICK_SECONDS)
            self._checked = now
            if self._spent < self._timeout + (0 if self._ready else _START_SECONDS):
                return None
            return Failure(f"given up after {self._timeout:g} s; --timeout allows more")
        try:
            message = self._connection.recv_bytes()
            if self._ready:
                return pickle.loads(message)
            self._ready = True
            self._send(self._work)
            return None
        except (EOFError, OSError):
            code = self.stop()
        if self._retried:
            how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return Failure(f"its process crashed twice ({how})")
        # It may have been killed from outside, through no fault of the task.
        self._retried = True
        self._send()
        return None


def collect(workers: Sequence[Worker], patient: bool = True) -> Iterator[tuple[Worker, Any, Any]]:
    """Each worker whose task has ended, that task, and its result. If `patient`, wait a little."""
    busy = [worker for worker in workers if not worker.idle]
    if busy and patient:
        wait([worker._connection for worker in busy], _TICK_SECONDS)
    for worker in busy:
        if (answer := worker._answer()) is not None:
            if isinstance(answer, Failure):
                worker.stop()
            task, worker.task = worker.task, None
            yield worker, task, answer


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Ctrl-C reaches every process of the job, and must not catch a new one unprepared."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(connection: Connection, work: Any, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        # Die with the parent, however that dies and whatever this process is stuck in.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            return
    torch.set_num_threads(1)
    threadpool_limits(1)
    with contextlib.suppress(EOFError, OSError):
        if work is None:
            warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
            connection.send_bytes(b"ready")
            work = pickle.loads(connection.recv_bytes())
        while True:
            task = pickle.loads(connection.recv_bytes())
            try:
                answer = work(task)
            except Exception as error:
                answer = Failure(cause_of(error))
            connection.send_bytes(pickle.dumps(answer))
