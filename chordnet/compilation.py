"""numba's disk cache, made safe to share among processes.

numba writes an index and several data files that refer to one another, with no lock. Two processes
that compile at once leave a mixture that crashes every later one. So all that chordnet has numba
compile, a library's code included, is compiled or loaded inside `numba_cache`.
"""

import atexit
import contextlib
import functools
import hashlib
import json
import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

from chordnet.locations import cache_folder

_log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).parent
# A process that holds a lock for longer has been suspended, and is not waited for.
_LOCK_SECONDS = 300
# numba's cache folder is one setting for all threads.
_setting = threading.RLock()


@contextlib.contextmanager
def numba_cache(name: str, version: str) -> Iterator[None]:
    """Give numba a folder that no other process is using, and whose files are known to be sound.

    The block must both define the functions, which importing a library does, and call them with
    every type of argument that they will meet. `name` picks the folder, which is emptied if
    `version` has changed or a file is not as the last block left it.
    """
    owner = repr((name, str(_PACKAGE), sys.prefix, sys.version, numba.__version__))
    with _setting, _locked_folder(_digest(owner.encode())[:16]) as folder:
        record = folder.with_suffix(".json")
        known = _keep_sound_files(folder, record, version)
        if not known:
            _announce()
        # numba would do this later, and so undo the setting, if the environment has changed.
        numba.config.reload_config()
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = before
        if (files := _digests(folder)) != known:
            with contextlib.suppress(OSError):
                record.write_text(json.dumps({version: files}), encoding="utf-8")


def compile_for(function: Any, signature: Any, compiler: Any, **options: Any) -> Any:
    """`compiler(signature, **options)(function)`, where that is `numba.njit` or `numba.cfunc`."""
    source = Path(function.__code__.co_filename)
    # numba misses changes to the functions that this one calls from the modules beside it.
    version = _digest(b"".join(each.read_bytes() for each in sorted(source.parent.glob("*.py"))))
    with numba_cache(f"{function.__module__}.{function.__name__}{signature}", version):
        try:
            return compiler(signature, cache=True, **options)(function)
        except OSError:  # The disk is full.
            return compiler(signature, **options)(function)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `numba.njit(cache=True, nogil=True)`, for a function with positional arguments."""
    specialised = functools.cache(lambda of: compile_for(function, of, numba.njit, nogil=True))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return specialised(tuple(map(numba.typeof, arguments)))(*arguments)

    return call


@contextlib.contextmanager
def _locked_folder(name: str) -> Iterator[Path]:
    """A folder of this name in the first place that can be written to and locked."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    user = os.geteuid() if hasattr(os, "geteuid") else None
    for place in (Path(chosen) if chosen else _PACKAGE / "__pycache__", cache_folder()):
        root = place / f"chordnet-numba-{user or 0}"
        try:
            root.mkdir(0o700, parents=True, exist_ok=True)
            status = root.lstat()
            # Whoever can write to a cache can run code in the processes that load it.
            if user is not None and (status.st_uid != user or status.st_mode & 0o022):
                continue
            # The lock alone could open in a folder that takes no new files.
            tempfile.TemporaryFile(dir=root).close()
            lock = FileLock(root / f"{name}.lock").acquire(_LOCK_SECONDS)
        except (OSError, NotImplementedError):
            continue
        with lock:
            yield root / name
        return
    private = tempfile.mkdtemp(prefix="chordnet-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    yield Path(private) / name


def _keep_sound_files(folder: Path, record: Path, version: str) -> dict[str, str]:
    """Leave the files of the `record` if all are whole, or else none. Return their digests."""
    found = _digests(folder)
    try:
        known = dict(json.loads(record.read_bytes())[version])
    except (OSError, ValueError, LookupError, TypeError):
        known = {}
    if not known.items() <= found.items():
        known = {}
    for name in found.keys() - known.keys():
        (folder / name).unlink(missing_ok=True)
    return known


def _digests(folder: Path) -> dict[str, str]:
    files = folder.glob("*/*.nb[ic]")
    return {str(each.relative_to(folder)): _digest(each.read_bytes()) for each in files}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@functools.cache
def _announce() -> None:
    _log.warning("Compiling for this processor. Only a first run waits for it, up to a minute.")
