"""Eight numbers side by side, for kernels. Numba leaves short loops as they are, and makes slow code of some others.

Lanes take `+ - * / & | >> < <= >` with lanes of their own type or with a number, which is cast to that. A comparison
gives lanes of flags, and `math.sqrt` takes lanes too. Every lane gets the bits that the same sum would give alone.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, overload, register_model

SIMD_WIDTH = 8
SimdVector: TypeAlias = Any

_INT32 = ir.IntType(32)
# LLVM's instructions for floats and for integers.
_SUMS = {
    operator.add: ("fadd", "add"),
    operator.sub: ("fsub", "sub"),
    operator.mul: ("fmul", "mul"),
    operator.truediv: ("fdiv", "sdiv"),
    operator.and_: ("", "and_"),
    operator.or_: ("", "or_"),
    operator.rshift: ("", "ashr"),
}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">"}


class _Type(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.is_float = dtype, isinstance(dtype, types.Float)
        super().__init__(f"Lanes({dtype})")


@register_model(_Type)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Type) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), SIMD_WIDTH))


def _lanes_among(kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Type)), None)


def _spread(context: Any, builder: Any, lanes: _Type, kind: Any, value: Any) -> Any:
    if kind == lanes:
        return value
    nothing, value = context.get_value_type(lanes)(None), context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(nothing, value, _INT32(0))
    return builder.shuffle_vector(first, nothing, ir.VectorType(_INT32, SIMD_WIDTH)(None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> tuple[_Type, Any, Any]:
    lanes = _lanes_among(signature.args)
    one, other = map(partial(_spread, context, builder, lanes), signature.args, values)
    return lanes, one, other


def _compare(builder: Any, sign: str, lanes: _Type, one: Any, other: Any) -> Any:
    return (builder.fcmp_ordered if lanes.is_float else builder.icmp_signed)(sign, one, other)


def _define(function: Any) -> None:
    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            lanes = _lanes_among(kinds)
            return lanes and (lanes if function in _SUMS else _Type(types.boolean))(*kinds)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, one, other = _operands(context, builder, signature, values)
        if function in _COMPARISONS:
            return _compare(builder, _COMPARISONS[function], lanes, one, other)
        return getattr(builder, _SUMS[function][not lanes.is_float])(one, other)

    templates.infer_global(function)(Template)
    for kinds in ((_Type, _Type), (_Type, types.Number), (types.Number, _Type)):
        lower_builtin(function, *kinds)(emit)


for _function in (*_SUMS, *_COMPARISONS):
    _define(_function)


def _instruction(typing: Callable[..., Any]) -> Any:
    """Of a function from the types of the arguments to the signature, and to what emits the code."""
    return intrinsic(typing)


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    element = value.type.element
    suffix = f"i{element.width}" if isinstance(element, ir.IntType) else element.intrinsic_name
    kind = ir.FunctionType(result, [value.type])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{SIMD_WIDTH}{suffix}"), [value]
    )


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = builder.gep(_data(context, builder, signature.args[0], values[0]), [values[1]])
    return builder.bitcast(first, context.get_value_type(_Type(signature.args[0].dtype)).as_pointer())


@_instruction
def load(_: Any, array: Any, start: Any) -> Any:
    """From a contiguous array, as if it were flat."""
    return _Type(array.dtype)(array, types.int64), lambda *call: call[1].load(_place(*call), align=1)


@_instruction
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, signature, values), align=1)

    return types.void(array, types.int64, _Type(array.dtype)), emit


@_instruction
def lane_indices(_: Any) -> Any:
    """0 to 7, as int32."""
    return _Type(types.int32)(), lambda *_: ir.VectorType(_INT32, SIMD_WIDTH)(list(range(SIMD_WIDTH)))


@_instruction
def to_f32(_: Any, lanes: Any) -> Any:
    """Integers or doubles as float32."""
    result = ir.VectorType(ir.FloatType(), SIMD_WIDTH)
    name = "fptrunc" if lanes.is_float else "sitofp"
    return _Type(types.float32)(lanes), lambda _, builder, __, values: getattr(builder, name)(values[0], result)


@_instruction
def to_f64(_: Any, lanes: Any) -> Any:
    """Integers as float64."""
    result = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)
    return _Type(types.float64)(lanes), lambda _, builder, __, values: builder.sitofp(values[0], result)


@_instruction
def to_i32(_: Any, lanes: Any) -> Any:
    """Floats as int32, rounded towards zero, which they must fit. Flags as -1 and 0."""
    name, result = "fptosi" if lanes.is_float else "sext", ir.VectorType(_INT32, SIMD_WIDTH)
    return _Type(types.int32)(lanes), lambda _, builder, __, values: getattr(builder, name)(values[0], result)


@_instruction
def bitcast_i32(_: Any, lanes: Any) -> Any:
    """The bits of each float32, as an int32."""
    result = ir.VectorType(_INT32, SIMD_WIDTH)
    return _Type(types.int32)(lanes), lambda _, builder, __, values: builder.bitcast(values[0], result)


def _of_each_float(name: str) -> Any:
    def typing(_: Any, lanes: Any) -> Any:
        return lanes(lanes), lambda _, builder, __, values: _call(builder, name, values[0].type, values[0])

    return _instruction(typing)


# `absolute` is the absolute value.
sqrt, absolute, floor, ceil = map(_of_each_float, ("sqrt", "fabs", "floor", "ceil"))
overload(math.sqrt, inline="always")(lambda lanes: (lambda lanes: sqrt(lanes)) if isinstance(lanes, _Type) else None)


@_instruction
def extract(_: Any, lanes: Any, lane: Any) -> Any:
    return lanes.dtype(lanes, types.int64), lambda _, builder, __, values: builder.extract_element(*values)


@_instruction
def insert(_: Any, lanes: Any, lane: Any, number: Any) -> Any:
    """The lanes, with one replaced."""
    return lanes(lanes, types.int64, lanes.dtype), lambda _, builder, __, v: builder.insert_element(v[0], v[2], v[1])


def _choose(sign: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes, one, other = _operands(context, builder, signature, values)
    return builder.select(_compare(builder, sign, lanes, one, other), one, other)


@_instruction
def minimum(_: Any, one: Any, other: Any) -> Any:
    """`other`, where either is NaN."""
    return _lanes_among((one, other))(one, other), partial(_choose, "<")


@_instruction
def maximum(_: Any, one: Any, other: Any) -> Any:
    """`other`, where either is NaN."""
    return _lanes_among((one, other))(one, other), partial(_choose, ">")


@_instruction
def where(_: Any, flags: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        spread = partial(_spread, context, builder, signature.return_type)
        return builder.select(values[0], *map(spread, signature.args[1:], values[1:]))

    return _lanes_among((one, other))(flags, one, other), emit


@_instruction
def reduce_add(_: Any, lanes: Any) -> Any:
    """Of int32."""
    return types.int32(lanes), lambda _, builder, __, values: _call(builder, "vector.reduce.add", _INT32, values[0])


@_instruction
def gather_add(_: Any, array: Any, places: Any, start: Any) -> Any:
    """The sum, which wraps round, of a contiguous array's int32 at eight `places`. Plain loads beat a gather."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, array, values[0])
        first, result = builder.gep(_data(context, builder, places, values[1]), [values[2]]), _INT32(0)
        for lane in range(SIMD_WIDTH):
            # Atomic, so that LLVM does not join the loads and then take the lanes apart.
            place = builder.load_atomic(builder.gep(first, [_INT32(lane)]), "unordered", 4)
            result = builder.add(result, builder.load(builder.gep(data, [builder.zext(place, ir.IntType(64))])))
        return result

    return types.int32(array, places, types.int64), emit


@_instruction
def to_bitmask(_: Any, flags: Any) -> Any:
    """A bit for each lane whose flag is set."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(SIMD_WIDTH)), ir.IntType(64))

    return types.int64(flags), emit


@_instruction
def lowest_bit(_: Any, number: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(1))
