"""SIMD vectors for kernels: eight numbers that one instruction processes together.

Numba does not vectorise short loops, and it makes slow code of some other loops. With this module a kernel states the
vector instructions itself. The functions work only in compiled code. Python cannot call them.

- A vector has SIMD_WIDTH elements of one type, such as float32 or int32.
- The operators `+ - * / & | >> < <= >` work element by element. The other operand is a vector of the same type, or a
  number. A number is cast to the type of the elements, so `float32_vector * 0.1` is computed in float32.
- A comparison gives a vector of flags. `math.sqrt` accepts a vector too.
- Each element gets exactly the bits that the same calculation would give for a single number.

Each function here is a Numba intrinsic. An intrinsic receives the *types* of its arguments while a kernel is compiled.
It returns its signature and a function `emit`, which writes the LLVM instructions.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, overload, register_model

SIMD_WIDTH = 8
SimdVector: TypeAlias = Any  # SIMD_WIDTH numbers or flags, in a kernel.

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_INT32_VECTOR = ir.VectorType(_INT32, SIMD_WIDTH)


# The vector type


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's type for a vector whose elements have the type `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.is_float = isinstance(dtype, types.Float)
        super().__init__(f"SimdVector({dtype})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    """Tells Numba to hold a vector in LLVM's own vector type."""

    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        element_type = manager.lookup(vector_type.dtype).get_value_type()
        super().__init__(manager, vector_type, ir.VectorType(element_type, SIMD_WIDTH))


def _first_vector_type(argument_types: Any) -> Any:
    """The first vector type among the types, or None."""
    return next((candidate for candidate in argument_types if isinstance(candidate, _VectorType)), None)


def _broadcast(context: Any, builder: Any, vector_type: _VectorType, value_type: Any, value: Any) -> Any:
    """Copies a number into every element of a vector. A value that is already such a vector is returned as it is."""
    if value_type == vector_type:
        return value
    zeros = context.get_value_type(vector_type)(None)
    element = context.cast(builder, value, value_type, vector_type.dtype)
    in_first_element = builder.insert_element(zeros, element, _INT32(0))
    return builder.shuffle_vector(in_first_element, zeros, _INT32_VECTOR(None))


def _vector_operands(context: Any, builder: Any, signature: Any, values: Any) -> tuple[_VectorType, Any, Any]:
    """The vector type of an operation with two operands, and both operands as vectors of that type."""
    vector_type = _first_vector_type(signature.args)
    left = _broadcast(context, builder, vector_type, signature.args[0], values[0])
    right = _broadcast(context, builder, vector_type, signature.args[1], values[1])
    return vector_type, left, right


# Operators


class _Instructions(NamedTuple):
    """The methods of llvmlite's builder that implement an operator."""

    for_floats: str
    """Empty if the operator does not apply to floats."""
    for_integers: str
    """This method also serves for flags."""


_ARITHMETIC = {
    operator.add: _Instructions("fadd", "add"),
    operator.sub: _Instructions("fsub", "sub"),
    operator.mul: _Instructions("fmul", "mul"),
    operator.truediv: _Instructions("fdiv", "sdiv"),
    operator.and_: _Instructions("", "and_"),
    operator.or_: _Instructions("", "or_"),
    operator.rshift: _Instructions("", "ashr"),
}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">"}


def _compare(builder: Any, comparison: str, vector_type: _VectorType, left: Any, right: Any) -> Any:
    """Emits a comparison. Every comparison with NaN is false."""
    if vector_type.is_float:
        return builder.fcmp_ordered(comparison, left, right)
    return builder.icmp_signed(comparison, left, right)


def _register_operator(python_operator: Any) -> None:
    """Teaches Numba an operator for two vectors, and for a vector with a number on either side."""

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        def generic(self, argument_types: Any, _keyword_types: Any) -> Any:
            vector_type = _first_vector_type(argument_types)
            if vector_type is None:
                return None
            result_type = _VectorType(types.boolean) if python_operator in _COMPARISONS else vector_type
            return result_type(*argument_types)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector_type, left, right = _vector_operands(context, builder, signature, values)
        if python_operator in _COMPARISONS:
            return _compare(builder, _COMPARISONS[python_operator], vector_type, left, right)
        instructions = _ARITHMETIC[python_operator]
        method = instructions.for_floats if vector_type.is_float else instructions.for_integers
        return getattr(builder, method)(left, right)

    templates.infer_global(python_operator)(Template)
    for operand_types in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(python_operator, *operand_types)(emit)


for _operator in (*_ARITHMETIC, *_COMPARISONS):
    _register_operator(_operator)


def _intrinsic(definition: Callable[..., Any]) -> Any:
    """Numba's decorator `intrinsic`, with annotations for the type checker."""
    return intrinsic(definition)


# Memory


def _array_pointer(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """The address of an array's first element."""
    return context.make_array(array_type)(context, builder, array).data


def _vector_pointer(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    """The address of an array's element `start`, as a pointer to a vector."""
    element_pointer = builder.gep(_array_pointer(context, builder, array_type, array), [start])
    llvm_vector_type = context.get_value_type(_VectorType(array_type.dtype))
    return builder.bitcast(element_pointer, llvm_vector_type.as_pointer())


@_intrinsic
def load(_typing_context: Any, array: Any, start: Any) -> Any:
    """Reads `array.flat[start : start + SIMD_WIDTH]`. The array must be contiguous. Its bounds are not checked."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_vector_pointer(context, builder, array, values[0], values[1]), align=1)

    return _VectorType(array.dtype)(array, types.int64), emit


@_intrinsic
def store(_typing_context: Any, array: Any, start: Any, vector: Any) -> Any:
    """Writes `array.flat[start : start + SIMD_WIDTH]`. The array must be contiguous. Its bounds are not checked."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[2], _vector_pointer(context, builder, array, values[0], values[1]), align=1)

    return types.void(array, types.int64, _VectorType(array.dtype)), emit


@_intrinsic
def prefetch(_typing_context: Any, array: Any, row: Any) -> Any:
    """Asks the processor to bring the start of `array[row]` into its cache, without waiting for the data."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        fields = context.make_array(array)(context, builder, values[0])
        offset = builder.mul(values[1], builder.extract_value(fields.strides, 0))
        address = builder.gep(builder.bitcast(fields.data, cgutils.voidptr_t), [offset])
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading, into_nearest_cache, as_data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [address, for_reading, into_nearest_cache, as_data])

    return types.void(array, types.int64), emit


@_intrinsic
def gather_add(_typing_context: Any, array: Any, indices: Any, start: Any) -> Any:
    """The sum of `array.flat[indices[start : start + SIMD_WIDTH]]`, which wraps round on overflow.

    Both arrays are contiguous and hold int32. The code uses eight plain loads, which are faster than the processor's
    gather instruction.
    """

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        array_pointer = _array_pointer(context, builder, array, values[0])
        first_index_pointer = builder.gep(_array_pointer(context, builder, indices, values[1]), [values[2]])
        total = _INT32(0)
        for element in range(SIMD_WIDTH):
            # The load is atomic so that LLVM does not merge the eight loads, only to take the vector apart again.
            index = builder.load_atomic(builder.gep(first_index_pointer, [_INT32(element)]), "unordered", 4)
            term = builder.load(builder.gep(array_pointer, [builder.zext(index, _INT64)]))
            total = builder.add(total, term)
        return total

    return types.int32(array, indices, types.int64), emit


# Constant vectors


@_intrinsic
def element_indices(_typing_context: Any) -> Any:
    """The int32 vector (0, 1, ..., 7)."""

    def emit(*_: Any) -> Any:
        return _INT32_VECTOR(list(range(SIMD_WIDTH)))

    return _VectorType(types.int32)(), emit


@_intrinsic
def zeros_i32(_typing_context: Any) -> Any:
    """The int32 vector (0, 0, ..., 0)."""

    def emit(*_: Any) -> Any:
        return _INT32_VECTOR(None)

    return _VectorType(types.int32)(), emit


# Conversions


def _conversion(instruction: str, source_type: _VectorType, result_dtype: Any) -> Any:
    """The signature and the `emit` function of an LLVM instruction that converts each element to `result_dtype`."""
    result_type = _VectorType(result_dtype)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], context.get_value_type(result_type))

    return result_type(source_type), emit


@_intrinsic
def to_f32(_typing_context: Any, vector: Any) -> Any:
    """Converts integers or float64 to float32."""
    return _conversion("fptrunc" if vector.is_float else "sitofp", vector, types.float32)


@_intrinsic
def to_f64(_typing_context: Any, vector: Any) -> Any:
    """Converts integers to float64."""
    return _conversion("sitofp", vector, types.float64)


@_intrinsic
def to_i32(_typing_context: Any, vector: Any) -> Any:
    """Converts floats or flags to int32.

    A float is rounded towards zero, and must fit in an int32. A true flag becomes -1, and a false flag becomes 0.
    """
    return _conversion("fptosi" if vector.is_float else "sext", vector, types.int32)


@_intrinsic
def bitcast_i32(_typing_context: Any, vector: Any) -> Any:
    """Reads the bits of each float32 as an int32."""
    return _conversion("bitcast", vector, types.int32)


@_intrinsic
def to_bitmask(_typing_context: Any, flags: Any) -> Any:
    """An integer whose bit i is set if element i of the flags is true."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(SIMD_WIDTH)), _INT64)

    return types.int64(flags), emit


@_intrinsic
def lowest_bit(_typing_context: Any, number: Any) -> Any:
    """The position of the lowest set bit of an integer, which must not be zero.

    A kernel visits the true elements of a bitmask with this loop:

        while mask:
            element = lowest_bit(mask)
            mask &= mask - 1  # Clears the lowest set bit.
    """

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        zero_is_undefined = ir.IntType(1)(1)
        return builder.cttz(values[0], zero_is_undefined)

    return types.int64(types.int64), emit


# Mathematical functions


def _call_llvm_function(builder: Any, name: str, result_type: Any, vector: Any) -> Any:
    """Emits a call of one of LLVM's built-in functions. The full name includes the type, as in `llvm.sqrt.v8f32`."""
    element_type = vector.type.element
    suffix = f"i{element_type.width}" if isinstance(element_type, ir.IntType) else element_type.intrinsic_name
    function_type = ir.FunctionType(result_type, [vector.type])
    function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{SIMD_WIDTH}{suffix}")
    return builder.call(function, [vector])


def _elementwise(name: str, vector_type: _VectorType) -> Any:
    """The signature and the `emit` function of an LLVM function that maps each float to a float."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _call_llvm_function(builder, name, values[0].type, values[0])

    return vector_type(vector_type), emit


@_intrinsic
def sqrt(_typing_context: Any, vector: Any) -> Any:
    """The square root of each float."""
    return _elementwise("sqrt", vector)


@_intrinsic
def absolute(_typing_context: Any, vector: Any) -> Any:
    """The absolute value of each float."""
    return _elementwise("fabs", vector)


@_intrinsic
def floor(_typing_context: Any, vector: Any) -> Any:
    """Rounds each float down. The result is still a vector of floats."""
    return _elementwise("floor", vector)


@_intrinsic
def ceil(_typing_context: Any, vector: Any) -> Any:
    """Rounds each float up. The result is still a vector of floats."""
    return _elementwise("ceil", vector)


def _math_sqrt_of_vector(vector: Any) -> Any:
    """Lets `math.sqrt` accept a vector, so that one kernel can serve both numbers and vectors."""
    if not isinstance(vector, _VectorType):
        return None

    def implementation(vector: Any) -> Any:
        return sqrt(vector)

    return implementation


overload(math.sqrt, inline="always")(_math_sqrt_of_vector)


@_intrinsic
def reduce_add(_typing_context: Any, vector: Any) -> Any:
    """The sum of the elements of an int32 vector."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _call_llvm_function(builder, "vector.reduce.add", _INT32, values[0])

    return types.int32(vector), emit


# Selection


@_intrinsic
def extract(_typing_context: Any, vector: Any, element: Any) -> Any:
    """The number `vector[element]`."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], values[1])

    return vector.dtype(vector, types.int64), emit


@_intrinsic
def insert(_typing_context: Any, vector: Any, element: Any, number: Any) -> Any:
    """A copy of the vector in which `vector[element]` is replaced by the number."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return vector(vector, types.int64, vector.dtype), emit


def _emit_extreme(comparison: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emits `left if left <comparison> right else right` for each element."""
    vector_type, left, right = _vector_operands(context, builder, signature, values)
    return builder.select(_compare(builder, comparison, vector_type, left, right), left, right)


@_intrinsic
def minimum(_typing_context: Any, one: Any, other: Any) -> Any:
    """The smaller value in each element. Where either value is NaN, the result is `other`."""
    return _first_vector_type((one, other))(one, other), partial(_emit_extreme, "<")


@_intrinsic
def maximum(_typing_context: Any, one: Any, other: Any) -> Any:
    """The greater value in each element. Where either value is NaN, the result is `other`."""
    return _first_vector_type((one, other))(one, other), partial(_emit_extreme, ">")


@_intrinsic
def where(_typing_context: Any, flags: Any, if_true: Any, if_false: Any) -> Any:
    """Chooses each element by its flag, like `np.where`. One of the two choices may be a number."""
    vector_type = _first_vector_type((if_true, if_false))

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        true_values = _broadcast(context, builder, vector_type, if_true, values[1])
        false_values = _broadcast(context, builder, vector_type, if_false, values[2])
        return builder.select(values[0], true_values, false_values)

    return vector_type(flags, if_true, if_false), emit
