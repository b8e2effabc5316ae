"""Eight floats as one value, for the inner loops of kernels; and arrays on the stack.

Lanes take `+ - * /`, `min`, `max` and `>`, with each other and with floats; `>` gives 1 or 0. LLVM maps them to the
processor's vectors, whatever their width. Unlike a loop left to `fastmath`, they fix the order of every sum, so that
a result depends neither on the processor nor on where the compiler has inlined the loop.

Nothing here checks bounds, or can be called from Python.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_CACHE_LINE = 64

# Builds the instruction for two vectors.
_Operation = Callable[[Any, Any, Any], Any]


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType("Lanes")


def _scratch(_: Any, shape: Any) -> Any:
    """Like `np.empty(shape)`, until the kernel returns. Keep it small, and out of loops."""
    kind = types.Array(types.float64, getattr(shape, "count", 1), "C")

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[0]) if kind.ndim > 1 else [values[0]]
        strides: list[Any] = []
        count, item = lengths[0].type(1), lengths[0].type(8)
        for length in reversed(lengths):
            strides.insert(0, builder.mul(count, item))
            count = builder.mul(count, length)
        data = builder.alloca(ir.DoubleType(), count)
        data.align = _CACHE_LINE
        array = context.make_array(kind)(context, builder)
        context.populate_array(array, data=data, shape=lengths, strides=strides, itemsize=item, meminfo=None)
        return array._getvalue()

    return kind(types.UniTuple(types.intp, kind.ndim) if kind.ndim > 1 else types.intp), build


def _load(_: Any, array: Any, _at: Any) -> Any:
    """The lanes from an index on. An array of several dimensions is indexed as if it were flat."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return (_LANES(array, types.intp), build) if _is_plain(array) else None


def _store(_: Any, array: Any, _at: Any, _lanes: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return (types.void(array, types.intp, _LANES), build) if _is_plain(array) and array.mutable else None


def _prefetch(_: Any, array: Any, _at: Any) -> Any:
    """Start to bring an element into the cache. An index outside the array does no harm."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        to_read, keep_near, is_data = _INDEX(0), _INDEX(3), _INDEX(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, to_read, keep_near, is_data])

    return (types.void(array, types.intp), build) if _is_plain(array) else None


def _fours(_: Any, array: Any, _at: Any) -> Any:
    """The elements at each lane's index, and the three after them: four lanes in all."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices = builder.fptosi(values[1], ir.VectorType(_INDEX, LANES))
        runs = [
            builder.load(
                _address(context, builder, array, values[0], builder.extract_element(indices, lane), 4), align=8
            )
            for lane in map(_INDEX, range(LANES))
        ]
        while len(runs) > 2:
            runs = [_picked(builder, a, b, range(2 * a.type.count)) for a, b in zip(runs[::2], runs[1::2], strict=True)]
        columns = [_picked(builder, runs[0], runs[1], range(step, 4 * LANES, 4)) for step in range(4)]
        return context.make_tuple(builder, signature.return_type, columns)

    return (types.UniTuple(_LANES, 4)(array, _LANES), build) if _is_plain(array) else None


def _floor(_: Any, _lanes: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{LANES}f64"), values)

    return _LANES(_LANES), build


def _after(_: Any, _first: Any, _lanes: Any) -> Any:
    """A number, and then all the lanes but the last."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _picked(builder, _spread(builder, values[0]), values[1], range(LANES - 1, 2 * LANES - 1))

    return _LANES(types.float64, _LANES), build


def _zeros(_: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR([0.0] * LANES)


def _counting(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return _LANES(), lambda *_: _VECTOR([float(lane) for lane in range(LANES)])


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, count: int = LANES) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), ir.VectorType(ir.DoubleType(), count).as_pointer())


def _picked(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    """Elements of two vectors, numbered as if they were one."""
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(order))(list(order)))


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
    return _picked(builder, first, first, [0] * LANES)


def _teach(function: Any, operation: _Operation) -> None:
    """Make a function of two values work lane by lane. A float stands for itself in every lane."""
    pairs = (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return operation(builder, *(value if value.type == _VECTOR else _spread(builder, value) for value in values))

    type_callable(function)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(function, *pair)(build)


def _folding(operation: _Operation) -> Any:
    """A function that makes one float of all the lanes, by halves."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = values[0]
        for half in (4, 2, 1):
            vector = operation(builder, vector, _picked(builder, vector, vector, [i ^ half for i in range(LANES)]))
        return builder.extract_element(vector, _INDEX(0))

    return intrinsic(lambda _, _lanes: (types.float64(_LANES), build))


def _choosing(comparison: str) -> _Operation:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


for _function, _operation in {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
    operator.gt: lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), _VECTOR),
    max: _choosing(">"),
    min: _choosing("<"),
}.items():
    _teach(_function, _operation)

scratch, load, store, prefetch = intrinsic(_scratch), intrinsic(_load), intrinsic(_store), intrinsic(_prefetch)
zeros, fours, floor, counting = intrinsic(_zeros), intrinsic(_fours), intrinsic(_floor), intrinsic(_counting)
after = intrinsic(_after)
total, highest, lowest = _folding(ir.IRBuilder.fadd), _folding(_choosing(">")), _folding(_choosing("<"))
