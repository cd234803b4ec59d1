"""A numba type that holds 16 doubles and acts like one.

A recursion over time cannot be vectorised along time, but 16 independent recursions can run
side by side. With this type the code reads as the scalar equations do, and LLVM maps it to
whatever vector registers the CPU has. No operation mixes lanes.

A *tape* is a C-contiguous array (k, WIDTH); ``load`` and ``store`` move one of its rows. They
also take a plain vector, so that one function can be compiled for 16 series and for one.
The functions here exist only inside compiled code.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from stl_components.kernels.jit import Array

WIDTH = 16

Lanes = Any  # In annotations: a value of the type below, which Python never sees.

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    """16 doubles."""


class _MaskType(types.Type):
    """16 truth values."""


_lanes = _LanesType("stl_components.Lanes")
_mask = _MaskType("stl_components.Mask")


@register_model(_LanesType)
@register_model(_MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        flags = ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, kind, _DOUBLES if kind == _lanes else flags)


def _widen(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Copy a double to every lane, and leave anything else alone."""
    if value.type != ir.DoubleType():
        return value
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Any, signatures: list[Any], emit: Callable[..., ir.Value]) -> None:
    """Teach numba ``function``. Direct lowering compiles far sooner than ``@overload``."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: tuple[types.Type, ...], keywords: dict) -> Any:
            return next((known for known in signatures if known.args == tuple(arguments)), None)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        return emit(builder, *(_widen(builder, value) for value in values))

    for signature in signatures:
        lower_builtin(function, *signature.args)(lower)


def _compiled_only(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        raise TypeError(f"{name} works only inside compiled code.")

    function.__name__ = function.__qualname__ = name
    return function


splat = _compiled_only("splat")  # splat(x): a double in every lane
where = _compiled_only("where")  # where(mask, a, b)
log = _compiled_only("log")  # NaN unless the argument is a positive normal number
exp = _compiled_only("exp")
fused = _compiled_only("fused")  # fused(a, b, c): a b + c, rounded once where the CPU can
load = _compiled_only("load")  # load(tape, i)
peek = _compiled_only("peek")  # peek(tape, i): the first lane alone
store = _compiled_only("store")  # store(tape, i, lanes)


def _intrinsic(name: str) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _emit_log(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """With x = 2^k m and m in [√½, √2): log x = k log 2 + 2 atanh((m − 1) / (m + 1)).

    LLVM's own vector logarithm makes 16 library calls.
    """

    def doubles(value: float) -> ir.Constant:
        return _DOUBLES([value] * WIDTH)

    def integers(value: int) -> ir.Constant:
        return _INTEGERS([value] * WIDTH)

    bits = builder.bitcast(x, _INTEGERS)
    root_half = int(np.float64(math.sqrt(0.5)).view(np.int64))
    k = builder.ashr(builder.sub(bits, integers(root_half)), integers(52))
    m = builder.bitcast(builder.sub(bits, builder.shl(k, integers(52))), _DOUBLES)
    z = builder.fdiv(builder.fsub(m, doubles(1.0)), builder.fadd(m, doubles(1.0)))
    square, series = builder.fmul(z, z), doubles(2 / 21)
    for power in range(19, 0, -2):
        series = builder.fadd(builder.fmul(series, square), doubles(2 / power))
    exponent = builder.sitofp(builder.trunc(k, ir.VectorType(ir.IntType(32), WIDTH)), _DOUBLES)
    result = builder.fadd(builder.fmul(exponent, doubles(math.log(2))), builder.fmul(z, series))
    normal = builder.and_(
        builder.fcmp_ordered(">=", x, doubles(float(np.finfo(float).tiny))),
        builder.fcmp_ordered("<", x, doubles(math.inf)),
    )
    return builder.select(normal, result, doubles(math.nan))


def _define_operators() -> None:
    pairs = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]
    arithmetic = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, instruction in arithmetic.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(
                function,
                [_lanes(*pair) for pair in pairs],
                lambda builder, a, b, op=instruction: getattr(builder, op)(
                    a, b, flags=["contract"]
                ),
            )
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "eq": "=="}.items():
        _define(
            getattr(operator, name),
            [_mask(*pair) for pair in pairs],
            lambda builder, a, b, op=symbol: builder.fcmp_ordered(op, a, b),
        )
    _define(operator.and_, [_mask(_mask, _mask)], ir.IRBuilder.and_)
    _define(operator.or_, [_mask(_mask, _mask)], ir.IRBuilder.or_)
    _define(operator.invert, [_mask(_mask)], ir.IRBuilder.not_)
    _define(operator.neg, [_lanes(_lanes)], ir.IRBuilder.fneg)
    _define(abs, [_lanes(_lanes)], _intrinsic("fabs"))
    _define(exp, [_lanes(_lanes)], _intrinsic("exp"))
    _define(fused, [_lanes(_lanes, _lanes, _lanes)], _intrinsic("fmuladd"))
    _define(log, [_lanes(_lanes)], _emit_log)
    _define(splat, [_lanes(types.float64)], lambda builder, x: x)
    choices = [*pairs, (types.float64, types.float64)]
    _define(where, [_lanes(_mask, *pair) for pair in choices], ir.IRBuilder.select)


_define_operators()

_TAPE, _LINE = types.float64[:, ::1], types.float64[::1]


def _define_access(function: Any, kinds: dict[types.Type, list[Any]], emit: Any) -> None:
    """Teach numba a function of (array, row, ...) for each kind of array."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: tuple[types.Type, ...], keywords: dict) -> Any:
            options = [option(arguments[0], types.intp) for option in kinds.get(arguments[0], [])]
            return next((known for known in options if known.args[2:] == arguments[2:]), None)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        row, wide = values[1], signature.args[0] == _TAPE
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, row, builder.extract_value(array.shape, 0))
        pointer = builder.gep(array.data, [builder.mul(row, row.type(WIDTH if wide else 1))])
        result = emit(builder, pointer, wide, *values[2:])
        return context.get_dummy_value() if signature.return_type == types.none else result

    for kind, options in kinds.items():
        for option in options:
            lower_builtin(function, *option(kind, types.intp).args)(lower)


def _emit_load(builder: ir.IRBuilder, pointer: ir.Value, wide: bool) -> ir.Value:
    kind = _DOUBLES if wide else ir.DoubleType()
    return builder.load(builder.bitcast(pointer, kind.as_pointer()), align=8, typ=kind)


def _emit_store(builder: ir.IRBuilder, pointer: ir.Value, wide: bool, value: ir.Value) -> None:
    value = _widen(builder, value) if wide else value
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=8)


def _storing(kind: types.Type) -> Callable[..., Any]:
    return lambda array, row: types.none(array, row, kind)


_define_access(load, {_TAPE: [_lanes], _LINE: [types.float64]}, _emit_load)
_define_access(
    peek,
    {_TAPE: [types.float64], _LINE: [types.float64]},
    lambda builder, pointer, wide: _emit_load(builder, pointer, False),
)
_define_access(
    store,
    {_TAPE: [_storing(_lanes), _storing(types.float64)], _LINE: [_storing(types.float64)]},
    _emit_store,
)


def tape(rows: int) -> Array:
    """Return a zeroed tape whose rows start on a cache line."""
    memory = np.zeros(rows * WIDTH + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)
