"""From a kernel for one item to a self-contained LLVM module that runs it over a batch."""

import importlib
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from chordnet.structure.kernels.cpu.layout import Table

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "boundscheck": False}
_FLUSH_TO_ZERO = 0x8000
_C_LIBRARY = {"log", "logf", "memcpy", "memmove", "memset"}

compiled: Any = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
inlined: Any = numba.njit(
    no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS
)


def compile_kernel(kernel: str, kinds: tuple[Any, ...], entry: str) -> Any:
    """A module whose function `entry` takes (bases, strides, items, count), as `launch` gives."""
    home, name = kernel.split(".")
    function = getattr(importlib.import_module(f"{__package__}.{home}"), name)
    arguments = _reader([_type_of(kind) for kind in kinds])
    integers = types.CPointer(types.int64)

    @numba.cfunc(types.void(integers, integers, integers, types.int64), **_OPTIONS)
    def over_batch(bases: Any, strides: Any, items: Any, count: int) -> None:
        mode = _float_mode()
        _set_float_mode(mode | _FLUSH_TO_ZERO)
        for index in range(count):
            function(*arguments(bases, strides, items[index]))
        _set_float_mode(mode)

    module = llvm.parse_assembly(over_batch.inspect_llvm())
    module.get_function(over_batch.native_name).name = entry
    _keep_only(module, entry)
    return module


def _keep_only(module: Any, entry: str) -> None:
    """Drop what `entry` does not use, and make sure that the rest needs nothing from numba."""
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != entry:
            value.linkage = "internal"
    machine = llvm.Target.from_default_triple().create_target_machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    needed = {each.name for each in module.functions if each.is_declaration} - _C_LIBRARY
    if missing := sorted(name for name in needed if not name.startswith("llvm.")):
        raise RuntimeError(f'a CPU kernel needs {missing}; pass backend="torch" to do without it')


def _type_of(kind: Any) -> Any:
    if isinstance(kind, tuple):
        return types.NamedTuple([_type_of(each) for each in kind], Table)
    return types.int64 if kind == "int" else types.CPointer(getattr(types, kind))


def _reader(kinds: list[Any]) -> Any:
    """An intrinsic that gives one item's arguments. The second, its length, is read for it."""
    result = types.Tuple([kinds[0], types.int64, *kinds[2:]])

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bases, strides, item = values
        position = 0

        def read(kind: Any) -> Any:
            nonlocal position
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [read(each) for each in kind])
            base, stride = (
                builder.load(cgutils.gep(builder, p, position)) for p in (bases, strides)
            )
            position += 1
            value = builder.add(base, builder.mul(item, stride))
            if kind == types.int64:
                return value
            return builder.inttoptr(value, context.get_value_type(kind))

        emissions, length, *rest = map(read, kinds)
        return context.make_tuple(builder, result, [emissions, builder.load(length), *rest])

    @intrinsic
    def arguments(_: Any, bases: Any, strides: Any, item: Any) -> Any:
        return result(bases, strides, item), generate

    return arguments


def _control_register(builder: Any, instruction: str, value: Any) -> Any:
    """Read or write MXCSR. Only x86 is slow on subnormal results, and only it has the register."""
    slot = cgutils.alloca_once_value(builder, value)
    if llvm.get_process_triple().startswith("x86_64"):
        pointer = builder.bitcast(slot, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type])
        name = f"llvm.x86.sse.{instruction}"
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [pointer])
    return builder.load(slot)


@intrinsic
def _float_mode(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _control_register(builder, "stmxcsr", cgutils.int32_t(0))

    return types.int32(), generate


@intrinsic
def _set_float_mode(_: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _control_register(builder, "ldmxcsr", values[0])

    return types.int32(types.int32), generate
