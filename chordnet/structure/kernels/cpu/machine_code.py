"""Compiled kernels, kept on disk and loaded without numba.

Numba's own cache needs numba, and with it much of SciPy, imported in every process, and it misses
edits to the functions that a kernel calls. These kernels call nothing of numba's at run time, so
their object code is stored whole and LLVM alone loads it.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import torch

from chordnet.locations import cache_folder

Function = Callable[..., None]
Kind = type[int] | int | torch.dtype | tuple["Kind", ...]
"""An argument's type: `int`, a constant, a pointer's element type, or a table's kinds."""

ENTRY = "chordnet_kernel"

_HERE = Path(__file__).parent
_PROTOTYPE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)
_DIGEST_SIZE = hashlib.sha256().digest_size


@functools.cache
def load(kernel: str, kinds: tuple[Kind, ...]) -> Function:
    """`kernel` for arguments of these kinds, compiled now if no process has done so before."""
    key = hashlib.sha256(repr((_fingerprint(), kinds)).encode()).hexdigest()[:20]
    name = f"{kernel}-{key}.bin"
    machine = _target_machine()
    code = _read(name)
    if code is None:
        from chordnet.structure.kernels.cpu.jit.compiler import compile_kernel

        code = machine.emit_object(compile_kernel(kernel, kinds, ENTRY, machine))
        _write(name, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function: Any = _PROTOTYPE(engine.get_function_address(ENTRY))
    function.engine = engine  # It owns the memory that the code lies in.
    return function


@functools.cache
def _processor() -> tuple[str, str, str]:
    """The target triple, CPU and features, which numba's variables override as they do for it."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else features)
    return llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, opt=2, reloc=relocation, jit=True)


@functools.cache
def _fingerprint() -> str:
    """A digest of all that the machine code depends on."""
    digest = hashlib.sha256(repr((_processor(), llvmlite.__version__)).encode())
    for source in [_HERE / "layout.py", *sorted(_HERE.glob("jit/*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()


def _folders() -> Iterator[Path]:
    """Where kernels are kept, in order of preference."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    yield Path(chosen) / "chordnet" if chosen else _HERE / "__pycache__"
    yield cache_folder() / "kernels"


def _read(name: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            content = (folder / name).read_bytes()
            digest, code = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
            if hashlib.sha256(code).digest() == digest:
                return code
    return None


def _write(name: str, code: bytes) -> None:
    """Store `code` in the first folder that takes it. If none does, each process compiles."""
    for folder in _folders():
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(folder / name)
            return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
