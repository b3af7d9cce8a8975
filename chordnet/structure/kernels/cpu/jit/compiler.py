"""From a kernel for one item to a self-contained LLVM module that runs it over a batch.

`numba.njit` would optimise and assemble every helper by itself and again inside each caller. Here
numba only translates, and LLVM runs once over the whole kernel, which halves the wait on first use.
"""

import functools
import importlib
import itertools
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from chordnet.structure.kernels.cpu.layout import Table

_FLUSH_TO_ZERO = 0x8000


class _Translation(codegen.CodeLibrary):
    """The unoptimised IR of one function, and the libraries of those that it calls."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.text = ""
        self.callees: list[Any] = []

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)

    def add_ir_module(self, ir_module: Any) -> None:
        self.text = str(ir_module)

    def get_llvm_str(self) -> str:
        return self.text

    def finalize(self) -> None:
        """Nothing is assembled here."""

    def get_function(self, name: str) -> Any:
        raise LookupError(f"{name} has not been assembled")

    def get_asm_str(self) -> str:
        raise LookupError(f"{self.name} has not been assembled")


def compiled(function: Any, *, inline: bool = False) -> Any:
    """Make `function` a kernel, or a helper that kernels may call with positional arguments."""

    @functools.cache
    def translate(*kinds: Any) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.no_rewrites, flags.forceinline, flags.error_model = True, inline, "numpy"
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Translation(function.__name__)
        return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, kinds: Any, keywords: Any) -> Any:
            return translate(*map(types.unliteral, kinds)).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translate(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal_no_propagate(builder, result.fndesc, signature, values)[1]

    infer_global(function, types.Function(Typing))
    function.translate = translate
    return function


def inlined(function: Any) -> Any:
    """As `compiled`, for a helper that is too small to be worth a call."""
    return compiled(function, inline=True)


def compile_kernel(kernel: str, kinds: tuple[Any, ...], entry: str, machine: Any) -> Any:
    """A module whose function `entry` takes (bases, strides, items, count), as `launch` gives."""
    home, name = kernel.split(".")
    function = getattr(importlib.import_module(f"{__package__}.{home}"), name)
    stored = [_type_of(kind) for kind in kinds]
    frames, _, *rest = map(types.unliteral, stored)
    with global_compiler_lock:
        result = function.translate(frames, types.int64, *rest)
        module = llvm.parse_assembly(str(_over_batch(result, stored, entry)))
    libraries = [result.library]
    for library in libraries:
        module.link_in(llvm.parse_assembly(library.get_llvm_str()))
        callees = dict.fromkeys(getattr(library, "callees", ()))
        libraries.extend([callee for callee in callees if callee not in libraries])
    _optimise(module, entry, machine, unroll=any(isinstance(kind, int) for kind in kinds))
    # LLVM ends the process over a symbol that it cannot find.
    needed = [each.name for each in module.functions if each.is_declaration]
    if missing := [name for name in needed if not name.startswith("llvm.")]:
        raise LookupError(f"{kernel} calls {missing}, which a cached kernel could not reach")
    return module


def _optimise(module: Any, entry: str, machine: Any, *, unroll: bool) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != entry:
            value.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3 if unroll else 2)
    options.loop_unrolling = unroll
    options.loop_vectorization = options.loop_interleaving = options.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


def _type_of(kind: Any) -> Any:
    if isinstance(kind, tuple):
        return types.NamedTuple([_type_of(each) for each in kind], Table)
    if isinstance(kind, int):
        return types.literal(int(kind))
    if kind is int:
        return types.int64
    return types.CPointer(getattr(types, str(kind).removeprefix("torch.")))


def _over_batch(kernel: Any, kinds: list[Any], entry: str) -> Any:
    """The loop over items. It reads each one's length, the second argument, for the kernel."""
    context, integer = cpu_target.target_context, ir.IntType(64)
    module = kernel.library.create_ir_module(entry)
    signature = ir.FunctionType(ir.VoidType(), [*[integer.as_pointer()] * 3, integer])
    function = ir.Function(module, signature, entry)
    bases, strides, items, count = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    positions = itertools.count()

    def read(kind: Any, item: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [read(each, item) for each in kind])
        position = integer(next(positions))
        if isinstance(kind, types.IntegerLiteral):
            return integer(kind.literal_value)
        base, stride = (builder.load(builder.gep(each, [position])) for each in (bases, strides))
        value = builder.add(base, builder.mul(item, stride))
        if kind == types.int64:
            return value
        return builder.inttoptr(value, context.get_value_type(kind))

    mode = _control_register(builder, "stmxcsr", cgutils.int32_t(0))
    _control_register(builder, "ldmxcsr", builder.or_(mode, mode.type(_FLUSH_TO_ZERO)))
    with cgutils.for_range(builder, count) as loop:
        item = builder.load(builder.gep(items, [loop.index]))
        frames, length, *rest = (read(kind, item) for kind in kinds)
        values = [frames, builder.load(length), *rest]
        context.call_internal_no_propagate(builder, kernel.fndesc, kernel.signature, values)
    _control_register(builder, "ldmxcsr", mode)
    builder.ret_void()
    return module


def _control_register(builder: Any, instruction: str, value: Any) -> Any:
    """Read or write MXCSR. Only x86 is slow on subnormal results, and only it has the register."""
    slot = cgutils.alloca_once_value(builder, value)
    if llvm.get_process_triple().startswith("x86_64"):
        pointer = builder.bitcast(slot, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type])
        name = f"llvm.x86.sse.{instruction}"
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [pointer])
    return builder.load(slot)
