"""Sixteen single-precision numbers as one value in a kernel, a lane for each of sixteen problems.

Numba vectorises a loop, but cannot keep sixteen running sums in registers. LLVM's vector type can, and compiles to
whatever the processor has. The Python bodies say what each operation means, and run if compilation is switched off.
Arithmetic works lane by lane, and a plain number stands for all lanes.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import extending, types

LANES = 16

_Function = TypeVar("_Function", bound=Callable[..., Any])
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("bgmgen_lanes")


@extending.register_model(_Vector)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS)


_VECTOR = _Vector()


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _VECTOR:
        return value
    first = builder.insert_element(
        _FLOATS(ir.Undefined), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _lanewise(count: int, emit: Callable[..., Any], mixed: bool = False) -> Callable[[_Function], _Function]:
    """Compile a function of ``count`` vectors or numbers to ``emit``. If ``mixed``, numbers alone are left to Numba."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_widened(context, builder, *each) for each in zip(signature.args, values, strict=True))
        )

    def result(*kinds: Any) -> Any:
        known = all(kind == _VECTOR or isinstance(kind, types.Number) for kind in kinds)
        return _VECTOR if known and (_VECTOR in kinds or not mixed) else None

    # Numba reads the number of arguments from the signature.
    typers: dict[int, Any] = {
        1: lambda a: result(a),
        2: lambda a, b: result(a, b),
        4: lambda a, b, c, d: result(a, b, c, d),
    }

    def register(function: _Function) -> _Function:
        extending.type_callable(function)(lambda context: typers[count])
        for kinds in product((_Vector, types.Number), repeat=count):
            if _Vector in kinds or not mixed:
                extending.lower_builtin(function, *kinds)(lower)
        return function

    return register


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


for _name, _operators in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _operator in _operators:
        _lanewise(2, _arithmetic(_name), mixed=True)(_operator)


def _select(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), yes, no)


@_lanewise(4, _select)
def if_less(a: Any, b: Any, yes: Any, no: Any) -> Any:
    """``yes`` where a < b, and ``no`` elsewhere, as where either is NaN."""
    return np.where(np.less(a, b), yes, no)


@_lanewise(2, lambda builder, a, b: _select(builder, a, b, a, b))
def least(a: Any, b: Any) -> Any:
    return if_less(a, b, a, b)


@_lanewise(2, lambda builder, a, b: _select(builder, b, a, a, b))
def most(a: Any, b: Any) -> Any:
    return if_less(b, a, a, b)


@_lanewise(1, lambda builder, a: a)
def spread(value: Any) -> Any:
    return np.full(LANES, value, np.float32)


def _without_sign(builder: Any, a: Any) -> Any:
    return builder.bitcast(
        builder.and_(builder.bitcast(a, _INTEGERS), _INTEGERS([2**31 - 1] * LANES)), _FLOATS
    )


@_lanewise(1, _without_sign)
def size(a: Any) -> Any:
    return np.abs(a)


def _exp(builder: Any, a: Any) -> Any:
    """2 ** k * exp(a - k log 2): the first factor is written into the exponent's bits, the second is a series."""

    def times_plus(x: Any, y: Any, constant: float) -> Any:
        return _arithmetic("fadd")(builder, _arithmetic("fmul")(builder, x, y), _FLOATS([constant] * LANES))

    biased = builder.fptosi(times_plus(a, _FLOATS([1 / np.log(2)] * LANES), 127.5), _INTEGERS)
    k = builder.fsub(builder.sitofp(biased, _FLOATS), _FLOATS([127.0] * LANES))
    rest = _arithmetic("fsub")(builder, a, _arithmetic("fmul")(builder, k, _FLOATS([np.log(2)] * LANES)))
    series = _FLOATS([1 / 720] * LANES)
    for term in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = times_plus(series, rest, term)
    return builder.fmul(series, builder.bitcast(builder.shl(biased, _INTEGERS([23] * LANES)), _FLOATS))


@_lanewise(1, _exp)
def exp(a: Any) -> Any:
    """For arguments from -80 to 80."""
    return np.exp(a)


def load(table: np.ndarray, row: Any) -> Any:
    """Sixteen numbers of a contiguous float32 array, from number ``16 * row`` on."""
    return table.reshape(-1)[LANES * int(row) :][:LANES].copy()


def store(table: np.ndarray, row: Any, value: Any) -> None:
    table.reshape(-1)[LANES * int(row) :][:LANES] = value


def _is_table(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float32 and kind.layout == "C"


extending.type_callable(load)(lambda context: lambda table, row: _VECTOR if _is_table(table) else None)
extending.type_callable(store)(
    lambda context: lambda table, row, value: types.none if _is_table(table) else None
)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _FLOATS.as_pointer())


@extending.lower_builtin(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


@extending.lower_builtin(store, types.Array, types.Integer, _Vector)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


def table(*shape: int) -> np.ndarray:
    """Zeros, with a last axis of lanes. Each row of lanes fills one line of the cache, and does not straddle two."""
    count = LANES * math.prod(shape)
    room = np.zeros(count + LANES, np.float32)
    first = -room.__array_interface__["data"][0] % 64 // 4
    return room[first : first + count].reshape(*shape, LANES)
