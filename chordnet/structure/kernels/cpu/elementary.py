"""The exponential and the logarithm of a vector, good to a few units in the last place."""

import math
from typing import Any, NamedTuple

from llvmlite import ir

from chordnet.structure.kernels.cpu.layout import LANES
from chordnet.structure.kernels.cpu.vectors import lanewise, multiply_add


class _Format(NamedTuple):
    bits: int
    mantissa: int
    lowest: float  # exp is 0 below this, just before it would turn subnormal
    exp_terms: int
    log_terms: int
    trusted: float


_FORMATS = {
    "f32": _Format(32, 23, -86.0, 7, 5, 1e-25),
    "f64": _Format(64, 52, -707.0, 14, 11, 1e-270),
}
# ln 2 in two parts. The first is short enough to multiply by an exponent without rounding.
_LN2_HIGH, _LN2_LOW = 355 / 512, -2.1219444005469058e-4


def _format(x: Any) -> _Format:
    return _FORMATS[x.type.element.intrinsic_name]


def _constant(like: Any, value: float) -> Any:
    return like.type([value] * LANES)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    result = _constant(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = multiply_add(builder, result, x, _constant(x, coefficient))
    return result


@lanewise()
def exp(builder: Any, x: Any) -> Any:
    """eˣ = 2ⁿ · eʳ, for x up to 80. It is 0 for NaN, so that exp(-inf - -inf) needs no guard."""
    form = _format(x)
    integers = ir.VectorType(ir.IntType(form.bits), LANES)
    # Adding this rounds to a whole number and leaves it in the lowest bits.
    rounder = _constant(x, 1.5 * 2**form.mantissa)
    rounded = multiply_add(builder, x, _constant(x, 1 / math.log(2)), rounder)
    n = builder.fsub(rounded, rounder)
    r = multiply_add(builder, n, _constant(x, -_LN2_HIGH), x)
    r = multiply_add(builder, n, _constant(x, -_LN2_LOW), r)
    series = _polynomial(builder, r, [1 / math.factorial(k) for k in range(form.exp_terms)])
    exponent = builder.bitcast(rounded, integers)
    exponent = builder.shl(exponent, _constant(exponent, form.mantissa))
    result = builder.bitcast(builder.add(builder.bitcast(series, integers), exponent), x.type)
    normal = builder.fcmp_ordered(">", x, _constant(x, form.lowest))
    return builder.select(normal, result, _constant(x, 0.0))


@lanewise()
def log(builder: Any, x: Any) -> Any:
    """log(2ⁿ · m) = n ln 2 + 2 artanh((m - 1) / (m + 1)), for m near 1. It is -inf for 0."""
    form = _format(x)
    integers = ir.VectorType(ir.IntType(form.bits), LANES)
    pattern = builder.bitcast(x, integers)
    shift = _constant(pattern, form.mantissa)
    n = builder.sub(pattern, builder.bitcast(_constant(x, math.sqrt(0.5)), integers))
    n = builder.ashr(n, shift)
    m = builder.bitcast(builder.sub(pattern, builder.shl(n, shift)), x.type)
    one = _constant(x, 1.0)
    z = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
    terms = [2 / (2 * k + 1) for k in range(form.log_terms)]
    whole = builder.fmul(builder.sitofp(n, x.type), _constant(x, math.log(2)))
    result = multiply_add(builder, z, _polynomial(builder, builder.fmul(z, z), terms), whole)
    positive = builder.fcmp_ordered(">", x, _constant(x, 0.0))
    return builder.select(positive, result, _constant(x, -math.inf))


@lanewise()
def trusted(builder: Any, like: Any) -> Any:
    """The least sum of weights up to 1 in which terms lost to underflow cannot matter."""
    return _constant(like, _format(like).trusted)
