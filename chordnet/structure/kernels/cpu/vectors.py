"""A SIMD vector type for numba, so that kernels do not depend on what LLVM can vectorise.

Vectors take `+ - * /`, comparisons, `&` and `abs`. A number beside a vector fills every lane, in
the vector's precision. Adding an integer to a pointer moves it on by that many elements.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

from chordnet.structure.kernels.cpu.layout import LANES

Pointer = Any
Vector = Any

#: Decorators for the functions that kernels call.
helper = register_jitable(error_model="numpy")
inlined = register_jitable(error_model="numpy", forceinline=True)

_INT32 = ir.IntType(32)
_LANE_NUMBERS = ir.VectorType(_INT32, LANES)


class VectorType(types.Type):
    """`LANES` floats, or as many truth values."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


_MASK = VectorType(types.boolean)


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Call the LLVM intrinsic `name`."""
    kind = ir.FunctionType(result, [value.type for value in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, values)


def suffix(vector: Any) -> str:
    """How the names of LLVM's intrinsics spell the type of `vector`."""
    return f"v{LANES}{vector.type.element.intrinsic_name}"


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, _LANE_NUMBERS([0] * LANES))


def _convert(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """A number or a vector as a vector of `dtype`."""
    if not isinstance(kind, VectorType):
        return _spread(builder, context.cast(builder, value, kind, dtype))
    if kind.dtype in (dtype, types.boolean):
        return value
    resize = builder.fpext if dtype == types.float64 else builder.fptrunc
    return resize(value, context.get_value_type(VectorType(dtype)))


def _common(*kinds: Any) -> Any:
    """The widest vector type among `kinds`, or None if there is none."""
    vectors = [kind for kind in kinds if isinstance(kind, VectorType)]
    return max(vectors, key=lambda kind: getattr(kind.dtype, "bitwidth", 1), default=None)


def _define(function: Any, arity: int, typer: Any, generate: Any, *signatures: Any) -> Any:
    """Give `function` a type and inline code, which compiles far faster than an overload."""
    fixed = {1: lambda a: typer(a), 2: lambda a, b: typer(a, b), 3: lambda a, b, c: typer(a, b, c)}
    type_callable(function)(lambda _: fixed[arity])
    for signature in signatures or [[types.Any] * arity]:
        lower_builtin(function, *signature)(generate)
    return function


def _lanewise(function: Any, arity: int, emit: Any, result: Any, *signatures: Any) -> Any:
    def typer(*kinds: Any) -> Any:
        common = _common(*kinds)
        return None if common is None else result(common)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype = _common(*signature.args).dtype
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, *pair, dtype) for pair in pairs))

    return _define(function, arity, typer, generate, *signatures)


def lanewise(result: Callable[[Any], Any] = lambda kind: kind) -> Callable[[Any], Any]:
    """Turn `emit(builder, *vectors)` into a function that kernels call without the builder."""
    return lambda emit: _lanewise(emit, emit.__code__.co_argcount - 1, emit, result)


def _primitive(typer: Any) -> Callable[[Any], Any]:
    return lambda generate: _define(generate, typer.__code__.co_argcount, typer, generate)


def _define_operators() -> None:
    pairs = [(VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)]
    build = ir.IRBuilder
    for name, emit in (
        ("add", build.fadd),
        ("sub", build.fsub),
        ("mul", build.fmul),
        ("truediv", build.fdiv),
        ("and", build.and_),
    ):
        for spelling in (f"__{name}__", f"__i{name}__"):
            _lanewise(getattr(operator, spelling), 2, emit, lambda kind: kind, *pairs)
    for name, sign in (("lt", "<"), ("gt", ">"), ("ge", ">="), ("eq", "==")):

        def compare(builder: Any, a: Any, b: Any, sign: str = sign) -> Any:
            return builder.fcmp_ordered(sign, a, b)

        _lanewise(getattr(operator, name), 2, compare, lambda _: _MASK, *pairs)

    def magnitude(builder: Any, a: Any) -> Any:
        return call(builder, f"llvm.fabs.{suffix(a)}", a.type, a)

    def advance(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset = context.cast(builder, values[1], signature.args[1], types.intp)
        return builder.gep(values[0], [offset])

    def advanced(pointer: Any, offset: Any) -> Any:
        fits = isinstance(pointer, types.CPointer) and isinstance(offset, types.Integer)
        return pointer if fits else None

    _lanewise(abs, 1, magnitude, lambda kind: kind, [VectorType])
    _define(operator.add, 2, advanced, advance, (types.CPointer, types.Integer))


_define_operators()


@lanewise()
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The greater of each pair."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@lanewise()
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, in one instruction where there is one."""
    return call(builder, f"llvm.fmuladd.{suffix(a)}", a.type, a, b, c)


@lanewise()
def where(builder: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of `mask` and `other` in the rest."""
    return builder.select(mask, chosen, other)


@lanewise(lambda _: types.int64)
def bits(builder: Any, mask: Any) -> Any:
    """An integer whose bit n is lane n of `mask`."""
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


def _fold(builder: Any, vector: Any, combine: Any) -> Any:
    for level in range(1, LANES.bit_length()):
        partners = _LANE_NUMBERS([lane ^ (LANES >> level) for lane in range(LANES)])
        vector = combine(builder, vector, builder.shuffle_vector(vector, vector, partners))
    return builder.extract_element(vector, _INT32(0))


@lanewise(lambda kind: kind.dtype)
def largest(builder: Any, vector: Any) -> Any:
    """The maximum over the lanes."""
    return _fold(builder, vector, maximum)


@lanewise(lambda kind: kind.dtype)
def total(builder: Any, vector: Any) -> Any:
    """The sum over the lanes."""
    return _fold(builder, vector, ir.IRBuilder.fadd)


@_primitive(lambda mask: types.int64)
def lowest_bit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """lowest_bit(mask): the position of the lowest bit that is set."""
    return builder.cttz(values[0], ir.IntType(1)(0))


@_primitive(lambda like, value: VectorType(like.dtype))
def full(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """full(like, value): `value` in every lane, in the precision of a pointer or a vector."""
    return _convert(context, builder, values[1], signature.args[1], signature.args[0].dtype)


def _as_vectors(builder: Any, pointer: Any, dtype: Any, context: Any) -> Any:
    return builder.bitcast(pointer, context.get_value_type(VectorType(dtype)).as_pointer())


def _first_lanes(builder: Any, count: Any) -> Any:
    limit = _spread(builder, builder.trunc(count, _INT32))
    return builder.icmp_signed("<", _LANE_NUMBERS(list(range(LANES))), limit)


@_primitive(lambda pointer: VectorType(pointer.dtype))
def load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """load(pointer): the vector that starts there."""
    return builder.load(_as_vectors(builder, values[0], signature.args[0].dtype, context), align=4)


@_primitive(lambda pointer, vector: types.none)
def store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """store(pointer, vector): write a vector, or a number to every lane."""
    dtype = signature.args[0].dtype
    vector = _convert(context, builder, values[1], signature.args[1], dtype)
    builder.store(vector, _as_vectors(builder, values[0], dtype, context), align=4)
    return context.get_dummy_value()


@_primitive(lambda pointer, count: VectorType(pointer.dtype))
def load_some(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """load_some(pointer, count): read no more than `count` lanes, and give -inf for the rest."""
    pointer = _as_vectors(builder, values[0], signature.args[0].dtype, context)
    rest = context.get_value_type(signature.return_type)([-math.inf] * LANES)
    name, mask = f"llvm.masked.load.{suffix(rest)}.p0", _first_lanes(builder, values[1])
    return call(builder, name, rest.type, pointer, _INT32(4), mask, rest)


@_primitive(lambda pointer, vector, count: types.none)
def store_some(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """store_some(pointer, vector, count): write no more than `count` lanes."""
    dtype = signature.args[0].dtype
    vector = _convert(context, builder, values[1], signature.args[1], dtype)
    pointer = _as_vectors(builder, values[0], dtype, context)
    name, mask = f"llvm.masked.store.{suffix(vector)}.p0", _first_lanes(builder, values[2])
    call(builder, name, ir.VoidType(), vector, pointer, _INT32(4), mask)
    return context.get_dummy_value()
