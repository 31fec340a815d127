"""Vectors of `LANES` numbers for compiled loops, with the processor's SIMD instructions.

The compiler does not find these steps by itself in short loops, or in a search for a minimum. Each
function's body says what it does, and runs when compiling is switched off. Vectors also take `+`,
`-`, `*`, `/` and comparisons, with each other or with a number; masks take `&` and `|`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from simsc.plant.arrays import Bools, Floats, Singles

LANES = 4
_Function = TypeVar("_Function", bound=Callable[..., Any])
_NUMBERS, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    pass


class _Mask(types.Type):  # type: ignore[misc]
    pass


_VECTOR, _MASK = _Vector("simsc.vector"), _Mask("simsc.mask")
for _kind, _held in ((_Vector, _NUMBERS), (_Mask, ir.VectorType(ir.IntType(1), LANES))):
    register_model(_kind)(lambda dmm, kind, held=_held: models.PrimitiveModel(dmm, kind, held))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if not isinstance(kind, types.Number | types.Boolean):
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffled(
        builder, builder.insert_element(_NUMBERS(None), number, _INDEX(0)), [0] * LANES
    )


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, LANES)(order))


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return lower


def _instruction(result: Any, emit: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """In compiled code, `emit(builder, *vectors)` takes the function's place."""

    def register(function: _Function) -> _Function:
        type_callable(function)(lambda _: lambda a=None, b=None, c=None: result)
        lower_builtin(function, types.VarArg(types.Any))(_on_vectors(emit))
        return function

    return register


def _operator(symbol: Any, kind: Any, result: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda _: lambda a, b: result if kind in (a, b) else None)
    for pair in ((kind, kind), (kind, types.Number), (types.Number, kind)):
        lower_builtin(symbol, *pair)(_on_vectors(emit))


for _name in ("add", "sub", "mul", "truediv"):
    _emit = getattr(ir.IRBuilder, "f" + _name.removeprefix("true"))
    _operator(getattr(operator, _name), _VECTOR, _VECTOR, _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _emit = lambda builder, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b)  # noqa: E731
    _operator(getattr(operator, _name), _VECTOR, _MASK, _emit)
for _name in ("and_", "or_"):
    _operator(getattr(operator, _name), _MASK, _MASK, getattr(ir.IRBuilder, _name))


def _lesser(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), one, other)


def _across(step: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for bit in range(LANES.bit_length() - 1):
            order = [lane ^ 1 << bit for lane in range(LANES)]
            vector = step(builder, vector, _shuffled(builder, vector, order))
        return builder.extract_element(vector, _INDEX(0))

    return emit


def _multiply_add(builder: Any, *vectors: Any) -> Any:
    kind = ir.FunctionType(_NUMBERS, [_NUMBERS] * 3)
    name = f"llvm.fmuladd.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


@_instruction(_VECTOR, lambda builder, number: number)
def repeated(number: float) -> Floats:
    return np.full(LANES, float(number))


@_instruction(
    _VECTOR, lambda builder, first: builder.fadd(first, _NUMBERS(list(map(float, range(LANES)))))
)
def counting(first: float) -> Floats:
    return first + np.arange(LANES, dtype=float)


@_instruction(_VECTOR, ir.IRBuilder.select)
def where(mask: Bools, one: Floats | float, other: Floats | float) -> Floats:
    return np.where(mask, one, other).astype(float)


@_instruction(_VECTOR, _lesser)
def lesser(one: Floats, other: Floats | float) -> Floats:
    return where(one < other, one, other)


@_instruction(_VECTOR, _multiply_add)
def multiply_add(one: Floats | float, other: Floats | float, term: Floats) -> Floats:
    return one * other + term


@_instruction(types.float64, _across(_lesser))
def lowest(vector: Floats) -> float:
    return float(vector.min())


@_instruction(types.float64, _across(ir.IRBuilder.fadd))
def total(vector: Floats) -> float:
    return float(vector.sum())


@_instruction(types.boolean, _across(ir.IRBuilder.or_))
def any_lane(mask: Bools) -> bool:
    return bool(mask.any())


def load(array: Floats | Singles, *index: int) -> Floats:
    """The numbers from this index on, in a contiguous array. No index is negative, or checked."""
    return np.take(array, np.ravel_multi_index(index, array.shape) + np.arange(LANES)).astype(float)


def store(vector: Floats, array: Floats, *index: int) -> None:
    array.reshape(-1)[np.ravel_multi_index(index, array.shape) + np.arange(LANES)] = vector


def gather(row: Floats, places: Floats) -> Floats:
    """The numbers at these `places` of a contiguous row."""
    return np.take(row, places.astype(int))


def _address(context: Any, builder: Any, kinds: list[Any], values: list[Any]) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    pairs = zip(values[1:], kinds[1:], strict=True)
    index = [context.cast(builder, *pair, types.intp) for pair in pairs]
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    vector = ir.VectorType(context.get_data_type(kinds[0].dtype), LANES)
    return builder.bitcast(pointer, vector.as_pointer())


def _addresses(array: Any, *index: Any, single: bool = False) -> bool:
    whole = (array.layout, array.ndim) == ("C", sum(own is not None for own in index))
    return whole and array.dtype in (types.float64, types.float32)[: 1 + single]


@type_callable(load)  # type: ignore[untyped-decorator]
def _type_load(_: Any) -> Callable[..., Any]:
    return lambda array, i, j=None, k=None, m=None: (
        _VECTOR if _addresses(array, i, j, k, m, single=True) else None
    )


@type_callable(store)  # type: ignore[untyped-decorator]
def _type_store(_: Any) -> Callable[..., Any]:
    def typer(vector: Any, array: Any, i: Any, j: Any = None, k: Any = None, m: Any = None) -> Any:
        return types.none if _addresses(array, i, j, k, m) else None

    return typer


@type_callable(gather)  # type: ignore[untyped-decorator]
def _type_gather(_: Any) -> Callable[..., Any]:
    return lambda row, places: _VECTOR if _addresses(row, places) else None


@lower_builtin(gather, types.Array, _VECTOR)  # type: ignore[untyped-decorator]
def _lower_gather(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    data, vector = (
        context.make_array(signature.args[0])(context, builder, values[0]).data,
        _NUMBERS(None),
    )
    places = builder.fptosi(values[1], ir.VectorType(_INDEX, LANES))
    for lane in map(_INDEX, range(LANES)):
        number = builder.load(builder.gep(data, [builder.extract_element(places, lane)]))
        vector = builder.insert_element(vector, number, lane)
    return vector


@lower_builtin(load, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _lower_load(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    width = signature.args[0].dtype.bitwidth
    vector = builder.load(_address(context, builder, signature.args, values), align=width // 8)
    return vector if width == 64 else builder.fpext(vector, _NUMBERS)


@lower_builtin(store, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _lower_store(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    builder.store(values[0], _address(context, builder, signature.args[1:], values[1:]), align=8)
    return context.get_dummy_value()
